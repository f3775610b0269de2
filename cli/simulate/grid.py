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
        Literal["field", "operations", "quiet", "gridwatch", "dynwatch"],
        typer.Option(
            help="field: line trips under noisy loads. operations: trips of every kind, among ramps and wind. "
            "quiet: the same grid with nothing going wrong. The others are the papers' experiments."
        ),
    ] = "field",
    sensors: Annotated[int | None, typer.Option(help="How many buses have a sensor.")] = None,
    ticks: Annotated[int | None, typer.Option(help="How many readings each sensor gives.")] = None,
    outages: Annotated[int | None, typer.Option(help="How many lines trip.")] = None,
    load_profile: Annotated[
        Path | None, typer.Option(help="CSV: a column of MW per zone, a row per hour.")
    ] = None,
    rtus: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="The share of sensors that report by exception, on their own clocks."
        ),
    ] = None,
    named: Annotated[
        bool,
        typer.Option(
            "--named", help="Also write the data as a historian's tags, and as logs that name lines."
        ),
    ] = False,
    seed: Seed = 0,
    settings: Assignments = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate readings, switching and labels for the ingested grid, by AC power flow.

    Example: gridhouse simulate grid trial/ --protocol operations --rtus 1 --set meter_noise=0.005
    """
    from ...pipelines.simulate.grid import simulate_grid

    given = {
        "sensors": sensors,
        "ticks": ticks,
        "outages": outages,
        "load_profile": load_profile,
        "rtus": rtus,
        "seed": seed,
    }
    print(
        simulate_grid(
            context.obj, folder, protocol, scheduler=scheduler, named=named, **given | assigned(settings)
        )
    )
