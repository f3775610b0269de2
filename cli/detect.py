"""`gridhouse detect`."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from .app import Assignments, End, Scheduler, Start, app, assigned


class _WithMethods(TyperCommand):
    """Lists the methods only when help is asked for, since their registry is slow to import."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from ..pipelines.detect import METHODS

        with formatter.section("Methods"):
            formatter.write_dl([(name, method.about) for name, method in METHODS.items()])


@app.command(cls=_WithMethods)
def detect(
    context: typer.Context,
    method: Annotated[
        str | None,
        typer.Option(
            help="A detection method, as listed by --help. Default: those that suit the stored data."
        ),
    ] = None,
    start: Start = None,
    end: End = None,
    momentary: Annotated[
        bool,
        typer.Option(
            "--momentary",
            help="Look for outages that last one reading, as the papers do. Each score then uses the next reading.",
        ),
    ] = False,
    threshold: Annotated[float | None, typer.Option(help="The score that raises an alarm.")] = None,
    window: Annotated[
        int | None, typer.Option(help="How many earlier ticks (reading times) each score is compared with.")
    ] = None,
    settings: Assignments = None,
    scheduler: Scheduler = None,
) -> None:
    """Score the data and record events, replacing that method's results for the period.

    Example: gridhouse detect --from 2026-03-02
    """
    from ..pipelines.detect import MethodsFailed, detect

    given = {"momentary": momentary or None, "threshold": threshold, "window": window} | assigned(settings)
    try:
        print(*detect(context.obj, method, start, end, scheduler=scheduler, **given), sep="\n")
    except MethodsFailed as failed:
        for detection in failed.detections:
            print(detection)
        raise
