"""`gridhouse sql` and `gridhouse query`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..pipelines.common.printing import print_columns
from .app import Raw, app

Format = Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print rows.")]


@app.command()
def sql(
    context: typer.Context,
    query: Annotated[
        str | None, typer.Argument(help="The SQL to run. Default: a prompt, or standard input.")
    ] = None,
    form: Format = "table",
    raw: Raw = False,
) -> None:
    """Run a query, with every table, view and function.

    Example: gridhouse sql "select started_at, summary from events order by score desc limit 5"
    """
    from ..pipelines.query import print_query
    from ..warehouse import connect

    if query is None and sys.stdin.isatty():
        _prompt(context.obj, form, raw)
        return
    text: str = sys.stdin.read() if query is None else query
    with connect(context.obj, text) as db:
        print_query(db, text, form, raw)


@app.command()
def query(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(help="The query's name. Leave it out to list them.")] = None,
    form: Format = "table",
    show: Annotated[bool, typer.Option("--show", help="Print its SQL, to copy and adapt.")] = False,
) -> None:
    """Run one of the example queries.

    Example: gridhouse query blind_lines
    """
    from ..pipelines.common.settings import require_one_of
    from ..pipelines.query import examples, require_grid_for
    from ..warehouse.model import opening_comment

    if name is None:
        print_columns(
            ["name", "answers"],
            ([n, opening_comment(text).partition(". ")[0]] for n, text in examples().items()),
        )
        return
    require_one_of(name, examples(), "example query")
    if show:
        print(examples()[name], end="")
    else:
        require_grid_for(context.obj, examples()[name])
        sql(context, examples()[name], form)


def _prompt(warehouse: Path, form: str, raw: bool) -> None:
    from ..pipelines.query import print_query
    from ..warehouse import GridhouseError, connect

    with suppress(ImportError):
        import readline  # noqa: F401  Gives input() its history and editing.
    print("End a query with a semicolon. `show tables;` lists what there is, and Ctrl-D leaves.")
    pending = ""
    with connect(warehouse) as db, suppress(EOFError):
        while True:
            try:
                pending += input("      ...> " if pending else "gridhouse> ") + "\n"
                if pending.strip() in ("exit", "quit", ".quit"):
                    return
                if pending.rstrip().endswith(";"):
                    query, pending = pending, ""
                    print_query(db, query, form, raw)
            except GridhouseError as error:
                print(error, file=sys.stderr)
            except KeyboardInterrupt:
                pending = ""
                print()
