"""`gridhouse simulate` for grids."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ..app import Assignments, Scheduler, Seed, assigned, simulate_app


@simulate_app.command()
def grid(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write the files.")],
    protocol: Annotated[
        Literal["field", "gridwatch", "dynwatch"],
        typer.Option(help="Field conditions, or a paper's experiment."),
    ] = "field",
    sensors: Annotated[int | None, typer.Option(help="How many buses have a sensor.")] = None,
    ticks: Annotated[int | None, typer.Option(help="How many readings each gives.")] = None,
    outages: Annotated[int | None, typer.Option(help="How many lines trip.")] = None,
    load_profile: Annotated[
        Path | None, typer.Option(help="CSV: a column of MW per zone, a row per hour.")
    ] = None,
    seed: Seed = 0,
    settings: Assignments = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate readings, switching and labels for the ingested grid, by AC power flow.

    Example: gridhouse simulate grid trial/ --sensors 60 --set meter_noise=0.005
    """
    from ...pipelines.simulate.grid import simulate_grid

    given = {
        "sensors": sensors,
        "ticks": ticks,
        "outages": outages,
        "load_profile": load_profile,
        "seed": seed,
    }
    print(simulate_grid(context.obj, folder, protocol, scheduler=scheduler, **given | assigned(settings)))
