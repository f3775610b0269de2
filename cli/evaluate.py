"""`gridhouse evaluate`."""

import json
from dataclasses import asdict, astuple, fields
from typing import Annotated

import typer

from ..pipelines.common.printing import print_columns
from .app import End, Start, app


@app.command()
def evaluate(
    context: typer.Context,
    method: Annotated[
        list[str] | None, typer.Option(help="A method to score. May be repeated. Default: all that have run.")
    ] = None,
    start: Start = None,
    end: End = None,
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Also score the simpler methods that the papers compare with.")
    ] = False,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict", help="Count an alarm at a line's return to service as false, as the papers do."
        ),
    ] = False,
    tolerance: Annotated[
        float, typer.Option(metavar="SECONDS", help="How far off a label's times may be.")
    ] = 0,
    incidents: Annotated[
        bool, typer.Option("--incidents", help="Score the incidents, kind by kind, and not each method.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Score the methods, or the incidents, against labels and verdicts.

    Example: gridhouse evaluate --baselines
    """
    from ..pipelines.evaluate import Evaluation, KindEvaluation, evaluate, evaluate_incidents

    if incidents and (method or baselines or strict):
        raise typer.BadParameter("--incidents cannot be combined with --method, --baselines or --strict")
    if incidents:
        columns, found = (
            fields(KindEvaluation),
            evaluate_incidents(context.obj, start, end, tolerance_s=tolerance),
        )
    else:
        columns = fields(Evaluation)
        found = evaluate(
            context.obj, method or (), start, end, baselines=baselines, strict=strict, tolerance_s=tolerance
        )
    if as_json:
        print(json.dumps([asdict(row) for row in found], indent=2))
    else:
        print_columns([field.name for field in columns], (astuple(row) for row in found))
