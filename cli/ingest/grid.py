"""`gridhouse ingest` for grids."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..app import Files
from . import TIME_OPTIONS, load, table_command


@table_command("grid", without=(*TIME_OPTIONS, "skip_bad_rows", "keep_last", "scheduler"))
def grid(
    context: typer.Context,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="PSS/E, MATPOWER, CGMES, pandapower, UCTE, XIIDM, PowerWorld, PSLF, PyPSA, or a table of branches.",
        ),
    ],
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The time from which this model is in force.")
    ] = None,
    buses: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The table of buses for a table of branches.")
    ] = None,
    base_mva: Annotated[
        float | None, typer.Option(help="The MVA base of a table of branches. Default: 100.")
    ] = None,
    keep_ids: Annotated[
        bool,
        typer.Option("--keep-ids", help="Give buses and branches the ids that they have in earlier models."),
    ] = False,
    **options: Any,
) -> None:
    """Load a grid model, and say whether it solves. A branch's id is its row number, from 1.

    Example: gridhouse ingest grid case118.m
    """
    load(context, "grid", [file], at=at, buses=buses, base_mva=base_mva, keep_ids=keep_ids, **options)


@table_command("aliases", without=(*TIME_OPTIONS, "scheduler"))
def aliases(context: typer.Context, files: Files, **options: Any) -> None:
    """Load your own names: bus or branch, and any of name, station, latitude, longitude.

    Example: gridhouse ingest aliases stations.csv
    """
    load(context, "aliases", files, **options)


@table_command("switching")
def switching(context: typer.Context, files: Files, **options: Any) -> None:
    """Load announced switching: time, branch (its name, or from, to and circuit) and state, in any order.

    Example: gridhouse ingest switching switching.csv
    """
    load(context, "switching", files, **options)
