"""`gridhouse locate`."""

from typing import Annotated, Literal

import typer

from .app import Assignments, app, assigned


@app.command()
def locate(
    context: typer.Context,
    at: Annotated[str, typer.Option(metavar="TIME", help="The time of the first reading after the change.")],
    rule: Annotated[
        Literal["posterior", "paper", "fixed"],
        typer.Option(
            help="How to choose buses: the most informative, by the paper's rule, or the best connected."
        ),
    ] = "posterior",
    budget: Annotated[int | None, typer.Option(help="The most buses to read. Default: 70.")] = None,
    per_step: Annotated[
        int | None, typer.Option(help="How many buses to read in each round. Default: 5.")
    ] = None,
    settings: Assignments = None,
) -> None:
    """Find which lines changed, from as few bus angles as possible.

    Example: gridhouse locate --at 2026-03-03T17:00
    """
    from ..pipelines.locate import locate

    print(
        locate(context.obj, at, **{"rule": rule, "budget": budget, "per_step": per_step} | assigned(settings))
    )
