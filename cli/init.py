"""`gridhouse init`."""

from typing import Annotated

import typer

from .app import app


@app.command()
def init(
    context: typer.Context,
    timezone: Annotated[
        str | None,
        typer.Option(
            help="The zone in which days begin, and of times written without one. Default for a new warehouse: UTC."
        ),
    ] = None,
) -> None:
    """Create an empty warehouse, or change the time zone of one.

    Example: gridhouse init --timezone Europe/Madrid
    """
    from ..pipelines.init import init
    from ..warehouse import Warehouse

    house = init(context.obj, timezone or Warehouse.open_or_create(context.obj).timezone)
    print(f"{house.path}: times in {house.timezone}.")
