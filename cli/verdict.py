"""`gridhouse verdict`."""

from typing import Annotated, Literal

import typer

from .app import app


@app.command()
def verdict(
    context: typer.Context,
    event_id: Annotated[
        str, typer.Argument(metavar="ID", help="The id of an incident or an event, as the report gives it.")
    ],
    verdict: Annotated[Literal["confirmed", "false-alarm", "withdrawn"], typer.Argument()],
    note: Annotated[str | None, typer.Option(help="A remark to keep with the verdict.")] = None,
    branch: Annotated[
        str | None, typer.Option(help="The line that it really was: its name, ends or id.")
    ] = None,
) -> None:
    """Record what an incident turned out to be. It outlasts reruns, and `evaluate` takes it as a label.

    Example: gridhouse verdict 3fa85f6457b1 confirmed --note "Tree on the line"
    """
    from ..pipelines.verdicts import verdict as record

    print(record(context.obj, event_id, verdict, note, branch))
