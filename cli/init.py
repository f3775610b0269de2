"""`gridhouse init`."""

from typing import Annotated

import typer

from .app import app


@app.command()
def init(
    context: typer.Context,
    timezone: Annotated[str, typer.Option(help="Reads times that carry no zone, and defines a day.")],
) -> None:
    """Create a warehouse in a time zone other than UTC, or change the zone of one.

    Example: gridhouse init --timezone Europe/Madrid
    """
    from ..pipelines.init import init

    house = init(context.obj, timezone)
    print(f"{house.path}: times in {house.timezone}.")
