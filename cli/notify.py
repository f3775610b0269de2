"""`gridhouse notify`."""

import sys
from typing import Annotated

import typer

from .app import Config, app, named_warehouse


@app.command()
def notify(
    context: typer.Context,
    trial: Annotated[bool, typer.Option("--trial", help="Send every recipient a trial message.")] = False,
    config: Config = None,
) -> None:
    """Send each recipient under [[notify]] the incidents that it has not been told of.

    `nightly` and `watch` do this themselves. Exits with 1 if a message could not be sent.

    Example: gridhouse notify --trial
    """
    from ..pipelines.nightly import notify

    deliveries = notify(named_warehouse(context), config or "gridhouse.toml", trial=trial)
    for delivery in deliveries:
        print(delivery, file=sys.stderr if delivery.problem else sys.stdout)
    if not deliveries:
        print("There is nothing new to tell.")
    raise typer.Exit(any(delivery.problem for delivery in deliveries))
