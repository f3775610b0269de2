"""`gridhouse verify`."""

from typing import Annotated

import typer

from .app import app


@app.command()
def verify(
    context: typer.Context,
    repair: Annotated[
        bool,
        typer.Option("--repair", help="Set damaged files aside, rebuild logs, and say what to load again."),
    ] = False,
) -> None:
    """Check every log and data file. The exit status is 1 while anything is damaged.

    Example: gridhouse verify --repair
    """
    from ..pipelines.verify import verify

    print(result := verify(context.obj, repair))
    raise typer.Exit(0 if result.is_sound else 1)
