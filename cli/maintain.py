"""`gridhouse maintain`."""

from typing import Annotated

import typer

from .app import app


@app.command()
def maintain(
    context: typer.Context,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="TABLE=DAYS", help="Remove that table's older rows for good. May be repeated."),
    ] = None,
    grace_hours: Annotated[
        float | None,
        typer.Option(
            help="Hours to keep replaced files, for queries that are still reading them. Default: 72."
        ),
    ] = None,
    compact: Annotated[bool, typer.Option(help="Merge small files.")] = True,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be done, and stop.")] = False,
) -> None:
    """Merge small files, delete unused ones, and remove old rows if asked. Safe while others run queries.

    Example: gridhouse maintain --keep readings=90 --dry-run
    """
    from ..pipelines.maintain import maintain

    print(maintain(context.obj, keep, grace_hours=grace_hours, compact=compact, dry_run=dry_run))
