"""The Typer applications that commands attach to, and the options that several share."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

_STYLE: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": None}

app = typer.Typer(pretty_exceptions_enable=False, **_STYLE)
ingest_app = typer.Typer(**_STYLE)
simulate_app = typer.Typer(**_STYLE)
app.add_typer(
    ingest_app,
    name="ingest",
    help="Load files. If one is refused, none is loaded.\n\nExample: gridhouse ingest readings march.csv",
)
app.add_typer(
    simulate_app,
    name="simulate",
    help="Write simulated data with its labels.\n\nExample: gridhouse simulate grid trial/",
)

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, folders or patterns.")]
Again = Annotated[
    bool,
    typer.Option("--again", help="Load a file even if it was loaded before. To mend a load, use --replace."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask cluster. Its workers must see the warehouse."),
]
Raw = Annotated[
    bool, typer.Option("--raw", help="In CSV, do not escape text that a spreadsheet would run as a formula.")
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Start = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Begin at this time.")]
End = Annotated[str | None, typer.Option("--to", metavar="TIME", help="End just before this time.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Any other setting; see docs/. May be repeated."),
]
Config = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The configuration file. Default: ./gridhouse.toml.")
]


def named_warehouse(context: typer.Context) -> Path | None:
    return context.obj if context.meta["warehouse_given"] else None


def assigned(assignments: list[str] | None) -> dict[str, Any]:
    pairs = [assignment.partition("=") for assignment in assignments or []]
    if any(not equals for _, equals, _ in pairs):
        raise typer.BadParameter("write it as --set name=value")
    return {name.strip().replace("-", "_"): value for name, _, value in pairs}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("gridhouse"))
        raise typer.Exit


@app.callback()
def choose_warehouse(
    context: typer.Context,
    warehouse: Annotated[
        Path | None,
        typer.Option(
            "--warehouse",
            "-w",
            metavar="DIR",
            help="The warehouse's folder. Default: $GRIDHOUSE_WAREHOUSE, then ./gridhouse.wh.",
        ),
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """An analytics warehouse for power grids: what went wrong, where, and how sure we are.

    Example: gridhouse demo
    """
    context.obj = warehouse or Path(os.environ.get("GRIDHOUSE_WAREHOUSE") or "gridhouse.wh")
    context.meta["warehouse_given"] = warehouse is not None
