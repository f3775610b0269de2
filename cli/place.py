"""`gridhouse place`."""

from pathlib import Path
from typing import Annotated

import typer

from ..pipelines.common.printing import print_columns
from .app import Assignments, Scheduler, Seed, app, assigned


@app.command()
def place(
    context: typer.Context,
    budget: Annotated[
        float, typer.Option(metavar="K", help="How many sensors to add, or with --costs their total cost.")
    ],
    keep: Annotated[
        str | None,
        typer.Option(
            metavar="BUS,...", help="Buses, by name or id, that have a sensor but no stored readings yet."
        ),
    ] = None,
    exclude: Annotated[
        str | None, typer.Option(metavar="BUS,...", help="Buses that cannot take a sensor.")
    ] = None,
    costs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of bus_id and cost. Other buses cost 1.")
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Plan as if today's sensors were not there.")
    ] = False,
    seed: Seed = 0,
    settings: Assignments = None,
    scheduler: Scheduler = None,
) -> None:
    """Choose buses for new sensors, by simulating outages. The table `placements` shows what each one adds.

    Example: gridhouse place --budget 10 --exclude "4,Alder 110 kV"
    """
    from ..pipelines.place import place

    given = {"keep": keep, "exclude": exclude, "costs": costs, "fresh": fresh, "seed": seed} | assigned(
        settings
    )
    found = place(context.obj, budget, scheduler=scheduler, **given)
    rows = [[one.method, one.coverage[-1], one.evidence[-1], one.optimum_bound] for one in found]
    print_columns(
        ["method", "coverage", "evidence", "optimum at most"],
        [["today", found[0].coverage[0], found[0].evidence[0], None], *rows],
    )
    for one in found[:2]:
        print(f"\nFor {one.method}, add {', '.join(one.bus_labels)}.")
