"""`gridhouse simulate` for feeders."""

from pathlib import Path
from typing import Annotated

import typer

from ..app import Assignments, Seed, assigned, simulate_app


@simulate_app.command("feeder")
def simulate_feeder(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
    events: Annotated[
        str | None,
        typer.Option(help="One record for each of these: attack, fault, sag, swell, interruption or quiet."),
    ] = None,
    laterals: Annotated[
        int | None, typer.Option(help="How many laterals. Each has two sensors, and so has the trunk.")
    ] = None,
    seed: Seed = 0,
    settings: Assignments = None,
) -> None:
    """Write COMTRADE records of a simulated feeder with inverters, its layout and its labels.

    Example: gridhouse simulate feeder trial/ --events attack,fault,quiet --set frequency_hz=50
    """
    from ...pipelines.common.settings import build_settings
    from ...pipelines.simulate.feeder import Scenario, simulate_feeder

    given = {"events": events, "laterals": laterals, "seed": seed} | assigned(settings)
    for path in simulate_feeder(folder, build_settings(Scenario, given, "simulate feeder")):
        print(path)
