"""`gridhouse simulate` for smart meters."""

from pathlib import Path
from typing import Annotated

import typer

from ..app import Seed, simulate_app


@simulate_app.command("meters")
def simulate_meters(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
    meters: Annotated[int, typer.Option(help="Meters in the fleet.")] = 400,
    days: Annotated[int, typer.Option(help="Days of events.")] = 56,
    start: Annotated[str, typer.Option(metavar="DATE", help="The first day, in UTC.")] = "2026-01-05",
    recurring: Annotated[int, typer.Option(help="Meters with a recurring fault.")] = 10,
    one_offs: Annotated[int, typer.Option(help="Meters that are tampered with once.")] = 20,
    storms: Annotated[int, typer.Option(help="Days with a disturbance that many meters share.")] = 2,
    seed: Seed = 0,
) -> None:
    """Write a simulated fleet's events, attributes and codes, and what was planted in it.

    Example: gridhouse simulate meters fleet/ --meters 1000
    """
    from ...pipelines.simulate.meters import Fleet, simulate_meters

    for path in simulate_meters(folder, Fleet(meters, days, start, recurring, one_offs, storms, seed)):
        print(path)
