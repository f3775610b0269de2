"""`gridhouse status`."""

import typer

from ..pipelines.common.printing import print_columns
from .app import app


@app.command()
def status(context: typer.Context) -> None:
    """Show what is stored, gaps in the readings, and the last jobs.

    Example: gridhouse -w north.wh status
    """
    from ..pipelines.status import status

    found = status(context.obj)
    print(f"{found.path}  (format {found.format_version}, times in {found.timezone})\n")
    print_columns(
        ["table", "rows", "files", "MB", "from", "to"],
        ([t.name, t.rows, t.files, t.size_bytes / 1e6, t.first_at, t.last_at] for t in found.tables),
    )
    if found.gaps:
        print()
        print_columns(["no readings after", "until"], (list(gap.values()) for gap in found.gaps))
    print()
    print_columns(["started", "job", "status", "summary"], (list(run.values()) for run in found.runs))
    if found.to_do:
        print("", *found.to_do, sep="\n")
