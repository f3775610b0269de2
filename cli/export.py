"""`gridhouse export`."""

from pathlib import Path
from typing import Annotated

import typer

from .app import Raw, app


@app.command()
def export(
    context: typer.Context,
    source: Annotated[str, typer.Argument(metavar="NAME_OR_QUERY", help="A table, a view or a query.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help=".csv, .csv.gz, .parquet, .jsonl or .xlsx.")],
    raw: Raw = False,
) -> None:
    """Write a table or a query's result to a file.

    Example: gridhouse export events events.xlsx
    """
    from ..pipelines.export import export

    print(f"{file}: {export(context.obj, source, file, raw):,} rows.")
