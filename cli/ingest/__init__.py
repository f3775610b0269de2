"""`gridhouse ingest`: the options that every table shares."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..app import Again, Config, Scheduler, ingest_app


def _text(metavar: str, help_text: str) -> tuple[Any, None]:
    return Annotated[str | None, typer.Option(metavar=metavar, help=help_text)], None


def _switch(flag: str, help_text: str) -> tuple[Any, bool]:
    return Annotated[bool, typer.Option(flag, help=help_text)], False


TIME_OPTIONS = ("timezone", "date_order", "time_format", "repeated_hour")
TABLE_OPTIONS: dict[str, tuple[Any, Any]] = {
    "dry_run": _switch("--dry-run", "Show how each column will be read, and load nothing."),
    "skip_bad_rows": _switch("--skip-bad-rows", "Keep bad rows in `rejected_rows`, and load the rest."),
    "timezone": _text("ZONE", "The time zone of times written without one. Default: the warehouse's."),
    "date_order": _text("ORDER", "dmy, mdy or ymd, for dates such as 03/04/2026."),
    "time_format": _text("FORM", "epoch, excel, or a pattern such as %d/%m/%Y %H:%M."),
    "repeated_hour": _text(
        "WHICH", "How to read the hour that repeats when the clocks go back: earlier, later or in-order."
    ),
    "decimal": _text("MARK", "The decimal mark: point or comma."),
    "encoding": _text(
        "NAME", "The text encoding, such as cp1251. Default: UTF-8 or UTF-16, or else a guess."
    ),
    "sheet": _text(
        "NAME", "Which sheet of a workbook, file of a zip archive or table of a market report to read."
    ),
    "rename": (
        Annotated[
            list[str] | None,
            typer.Option(
                metavar="HEADER=NAME",
                help="Read the column HEADER as NAME. #3 means the third column. May be repeated.",
            ),
        ],
        None,
    ),
    "missing": (
        Annotated[
            list[str] | None,
            typer.Option(metavar="CODE", help="A word or number that stands for no value. May be repeated."),
        ],
        None,
    ),
    "keep_last": _switch(
        "--keep-last", "Where a file's rows have the same key but different values, keep the last."
    ),
    "source": _text("NAME", "Use the options that are saved under this name in gridhouse.toml."),
    "save_as": _text("NAME", "Save these options in gridhouse.toml, for --source and for inboxes."),
    "config": (Config, None),
    "again": (Again, False),
    "replace": _switch(
        "--replace", "First remove what an earlier load of this file stored. Results are computed again."
    ),
    "scheduler": (Scheduler, None),
}


def load(context: typer.Context, kind: str, files: list[Path], **options: Any) -> None:
    from ...pipelines.loading import load_files

    loaded = load_files(context.obj, kind, files, **options)
    for result in loaded.files:
        print(result.in_full(with_notes=options.get("dry_run", False)))
    if options.get("dry_run"):
        print("This was a dry run. Nothing was loaded.")
    if loaded.reworked and str(loaded.reworked):
        print(loaded.reworked)
    if loaded.not_saved:
        raise loaded.not_saved
    if name := options.get("save_as"):
        config = options.get("config") or "gridhouse.toml"
        print(f"The options are saved in {config}. Use them again with --source {name}.")
    if loaded.reworked and loaded.reworked.failures:
        raise typer.Exit(1)


def table_command(
    kind: str, without: tuple[str, ...] = ()
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Make `ingest KIND` of a function whose `**options` receives the options common to all tables."""

    def register(command: Callable[..., None]) -> Callable[..., None]:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            for name, (annotation, default) in TABLE_OPTIONS.items()
            if name not in without
        ]
        vars(command)["__signature__"] = inspect.Signature([*own, *shared])
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
        return ingest_app.command(kind)(command)

    return register
