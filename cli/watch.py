"""`gridhouse watch`."""

import json
import math
import signal
import sys
import threading
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from .app import Config, app, assigned, named_warehouse


@app.command()
def watch(
    context: typer.Context,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE]",
            help="A folder of readings, a PMU as c37118://HOST:PORT/IDCODE, or - for CSV on standard input. "
            "Default: the inboxes and PMUs of gridhouse.toml.",
        ),
    ] = None,
    config: Config = None,
    method: Annotated[
        list[str] | None, typer.Option(help="A method to run. May be repeated. Default: as for nightly.")
    ] = None,
    interval: Annotated[float, typer.Option(metavar="SECONDS", help="How often to look for new data.")] = 2.0,
    once: Annotated[bool, typer.Option("--once", help="Stop when the inboxes hold nothing new.")] = False,
    incidents: Annotated[
        bool,
        typer.Option("--incidents", help="Print a line for each incident, and not for each of its events."),
    ] = False,
    options: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="An option of `ingest readings`. May be repeated."),
    ] = None,
) -> None:
    """Follow files, a stream or a PMU as the data arrive, and print each new event as a line of JSON.

    Example: gridhouse watch - < readings.csv
    """
    from ..pipelines.nightly.job import PARTIAL
    from ..pipelines.watch import watch

    stop = threading.Event()

    def finish_batch(number: int, _frame: object) -> None:
        stop.set()
        signal.signal(number, signal.SIG_DFL)  # A second signal ends the program at once.

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, finish_batch)
    is_unconfigured = not (source or config or Path("gridhouse.toml").exists())
    feed: Any = source
    if source == "-" or (is_unconfigured and not sys.stdin.isatty()):
        # Python aborts at exit if a thread is still reading sys.stdin itself.
        feed = open(sys.stdin.fileno(), "rb", closefd=False)  # noqa: SIM115
    settings = {
        "methods": method or (),
        "interval_s": interval,
        "once": once,
        "stop": stop,
        "incidents": incidents,
    }
    if watch(named_warehouse(context), _print_event, feed, config, **settings | assigned(options)):
        raise typer.Exit(PARTIAL)


def _print_event(event: dict[str, Any]) -> None:
    finite = {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in event.items()}
    print(json.dumps(finite, default=datetime.isoformat), flush=True)
