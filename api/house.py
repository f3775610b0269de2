"""One method for each job. Each is a few lines over a function of `gridhouse.pipelines`.

The jobs are imported when they are called, since together they take seconds to import.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

from ..pipelines.common.settings import build_settings, require_one_of
from ..pipelines.query import Relation, examples, require_grid_for, sql_errors_explained
from ..warehouse import Folder, GridhouseError, connect
from .options import IngestOptions
from .results import Results
from .tables import Table, as_files
from .wording import speaks_python

if TYPE_CHECKING:
    import datetime as dt
    import threading

    from plotly.graph_objects import Figure

    from ..pipelines.detect import Detection
    from ..pipelines.evaluate import Evaluation, KindEvaluation
    from ..pipelines.ingest import Ingested
    from ..pipelines.locate import Located
    from ..pipelines.maintain import Maintained
    from ..pipelines.nightly import Night
    from ..pipelines.notify.job import Delivery
    from ..pipelines.place import Placement
    from ..pipelines.status import Status
    from ..pipelines.undo import Undone
    from ..pipelines.verify import Verified

    Time = str | dt.datetime | None


@speaks_python
class Gridhouse:
    """A warehouse. The first `ingest` creates its folder."""

    def __init__(self, path: Folder = "gridhouse.wh", *, scheduler: str | None = None) -> None:
        """With `scheduler`, the address of a Dask cluster, jobs share their work over that cluster."""
        self.path, self.scheduler = Path(path).resolve(), scheduler

    def __repr__(self) -> str:
        return f"Gridhouse({str(self.path)!r})"

    def init(self, timezone: str = "UTC") -> None:
        """Create the warehouse, or change its time zone. That reads times with no zone, and defines a day."""
        from ..pipelines.init import init

        init(self.path, timezone)

    def demo(self) -> Results[object]:
        """Fill this warehouse with simulated data, run every analysis, and write a report."""
        from ..pipelines.demo import demo

        return Results(map(str, demo(self.path)))

    def ingest(
        self,
        kind: str,
        data: Folder | Iterable[Folder] | Table,
        *,
        name: str | None = None,
        again: bool = False,
        replace: bool = False,
        dry_run: bool = False,
        keep_going: bool = False,
        source: str | None = None,
        save_as: str | None = None,
        config: Folder = "gridhouse.toml",
        **options: Unpack[IngestOptions],
    ) -> Results[Ingested]:
        """Load files, folders or patterns, or a Polars, pandas or Arrow table. `kind` is such as "readings".

        What was loaded before is passed over, unless `again`. `replace` first takes back what it stored then.
        A table is known by its `name`, or else by its content. `dry_run` shows how it would be read.
        If one file is refused, none is loaded, unless `keep_going`.
        `save_as` keeps the options in `config` under that name, and `source` uses them again.
        """
        from ..pipelines.common.progress import warn
        from ..pipelines.loading import load_files

        with as_files(data, self.path, name, dry_run) as paths:
            loaded = load_files(
                self.path,
                kind,
                paths,
                again=again,
                replace=replace,
                dry_run=dry_run,
                keep_going=keep_going,
                source=source,
                save_as=save_as,
                config=config,
                scheduler=self.scheduler,
                **options,
            )
        if loaded.reworked and loaded.reworked.failures:
            warn(str(loaded.reworked))
        if loaded.not_saved:
            raise loaded.not_saved
        return Results(loaded.files, lambda result: result.in_full(dry_run))

    def undo(self, file: Folder | None = None, *, dry_run: bool = False) -> Undone:
        """Take back the last ingest, or all that one file did. A table's `file` is the `path` that `ingest` gave."""
        from ..pipelines.undo import undo

        return undo(self.path, file, dry_run=dry_run)

    def detect(
        self,
        method: str | None = None,
        start: Time = None,
        end: Time = None,
        *,
        threshold: float | None = None,
        window: int | None = None,
        momentary: bool = False,
        **settings: Any,
    ) -> Results[Detection]:
        """Run one method, or the best ones for the data present, and replace their results for the period.

        `threshold` is the score that raises an alarm, and `window` the ticks of history behind a score.
        `momentary` looks for outages that last one tick. `settings` are the method's other settings.
        """
        from ..pipelines.detect import detect

        settings |= {"threshold": threshold, "window": window, "momentary": momentary or None}
        return Results(detect(self.path, method, start, end, scheduler=self.scheduler, **settings))

    def sql(self, query: str, parameters: Mapping[str, Any] | Sequence[Any] | None = None) -> Relation:
        """A DuckDB relation, as of the last finished job. Call `.pl()`, `.df()` or `.fetchall()` on it."""
        with sql_errors_explained():
            relation = connect(self.path, query).sql(query, params=parameters)
        if relation is None:
            raise GridhouseError(
                "That statement has no result. Give a query: stored tables change only through jobs."
            )
        return relation

    def query(self, name: str) -> Relation:
        """One of the example queries, such as "line_outages"."""
        require_one_of(name, examples(), "example query")
        require_grid_for(self.path, examples()[name])
        return self.sql(examples()[name])

    def export(self, name_or_query: str, file: Folder, *, raw: bool = False) -> int:
        """Write a table or a query as CSV, Parquet, JSON Lines or xlsx, and return the number of rows.

        In CSV, text that a spreadsheet would run as a formula gets an apostrophe in front, unless `raw`.
        """
        from ..pipelines.export import export

        return export(self.path, name_or_query, file, raw)

    def plot(
        self,
        subject: str | None = None,
        output: Folder | None = None,
        *,
        sensor: str | Sequence[str] = (),
        record: str | None = None,
        start: Time = None,
        end: Time = None,
    ) -> Figure:
        """A Plotly figure of an incident's id or a query, or else of a `sensor` or a waveform `record`.

        With `output`, it is also written as an offline .html page or a .png.
        """
        from ..pipelines.plot import figure, plot

        if output:
            plot(self.path, subject, output, sensor=sensor, record=record, start=start, end=end)
        return figure(self.path, subject, sensor=sensor, record=record, start=start, end=end)

    def report(
        self, date: dt.date | str | None = None, output: Folder | None = None, *, days: int = 1
    ) -> Path:
        """Write the page for the `days` that end on `date`, by default the last day with data. Returns its path."""
        from ..pipelines.report import report

        return report(self.path, date, output, days=days)

    def verdict(
        self,
        incident_id: str,
        verdict: Literal["confirmed", "false-alarm", "withdrawn"],
        *,
        note: str | None = None,
        branch_id: str | None = None,
    ) -> str:
        """Record what an incident, or one event, turned out to be. `branch_id` corrects the line that was named."""
        from ..pipelines import verdicts

        return verdicts.verdict(self.path, incident_id, verdict, note, branch_id)

    def evaluate(
        self,
        methods: str | Sequence[str] = (),
        start: Time = None,
        end: Time = None,
        *,
        baselines: bool = False,
        strict: bool = False,
        tolerance_s: float = 0,
    ) -> Results[Evaluation]:
        """Score those methods, or all, against labels and verdicts, whose times may be `tolerance_s` off.

        `baselines` adds the papers' baselines. `strict` ranks restorations as false alarms, as the papers do.
        """
        from ..pipelines.evaluate import evaluate

        names = [methods] if isinstance(methods, str) else methods
        return Results(
            evaluate(
                self.path, names, start, end, baselines=baselines, strict=strict, tolerance_s=tolerance_s
            )
        )

    def evaluate_incidents(
        self, start: Time = None, end: Time = None, *, tolerance_s: float = 0
    ) -> Results[KindEvaluation]:
        """Score the incidents against labels and verdicts, kind by kind."""
        from ..pipelines.evaluate import evaluate_incidents

        return Results(evaluate_incidents(self.path, start, end, tolerance_s=tolerance_s))

    def locate(
        self,
        at: str | dt.datetime,
        *,
        rule: Literal["posterior", "paper", "fixed"] = "posterior",
        budget: int | None = None,
        per_step: int | None = None,
        poll: Callable[[str], float] | None = None,
        before: Mapping[str, float] | None = None,
        **settings: Any,
    ) -> Located:
        """Find which lines changed at that time, reading at most `budget` bus angles, `per_step` at a time.

        It reads stored angles, or else asks `poll` for a bus's present angle in degrees.
        `before` then holds the earlier angle of each bus that can be polled.
        """
        from ..pipelines.locate import locate

        return locate(self.path, at, poll, before, rule=rule, budget=budget, per_step=per_step, **settings)

    def place(
        self,
        budget: float,
        *,
        keep: Sequence[str] = (),
        exclude: Sequence[str] = (),
        costs: Folder | None = None,
        fresh: bool = False,
        seed: int = 0,
        **settings: Any,
    ) -> Results[Placement]:
        """Choose `budget` buses for new sensors, or with a table of `costs` as many as `budget` pays for.

        `keep` names sensors that are not in the readings yet, and `exclude` buses that cannot take one.
        `fresh` plans as if today's sensors were not there.
        """
        from ..pipelines.place import place

        settings |= {"keep": keep, "exclude": exclude, "costs": costs, "fresh": fresh, "seed": seed}
        return Results(place(self.path, budget, scheduler=self.scheduler, **settings))

    def simulate(
        self,
        subject: Literal["grid", "pmu", "feeder", "meters"],
        folder: Folder,
        *,
        seed: int = 0,
        **settings: Any,
    ) -> Any:
        """Write simulated data and their labels to `folder`, and return the files. The warehouse is not changed.

        "grid" needs a grid model, and takes a `protocol` such as "operations".
        """
        from ..pipelines.simulate import feeder, grid, meters, pmu

        require_one_of(subject, ("grid", "pmu", "feeder", "meters"), "subject to simulate")
        settings["seed"] = seed
        match subject:
            case "grid":
                return grid.simulate_grid(self.path, folder, scheduler=self.scheduler, **settings)
            case "pmu":
                return pmu.simulate_pmu(self.path, folder, **settings)
            case "feeder":
                return feeder.simulate_feeder(
                    folder, build_settings(feeder.Scenario, settings, "simulate feeder")
                )
            case "meters":
                return meters.simulate_meters(
                    folder, build_settings(meters.Fleet, settings, "simulate meters")
                )

    def nightly(self, date: dt.date | str | None = None, *, config: Folder = "gridhouse.toml") -> Night:
        """Load and score what is new in the inboxes, report on `date` (by default yesterday), and notify."""
        from ..pipelines.nightly import nightly

        return nightly(self.path, date, config, scheduler=self.scheduler)

    def watch(
        self,
        on_news: Callable[[dict[str, Any]], object],
        source: Folder | None = None,
        *,
        config: Folder | None = None,
        methods: Sequence[str] = (),
        incidents: bool = True,
        interval_s: float = 2.0,
        once: bool = False,
        stop: threading.Event | None = None,
        **options: Unpack[IngestOptions],
    ) -> int:
        """Follow a folder, a c37118:// address or the configured inboxes, and return the number of problems met.

        `on_news` gets each new incident, or each new event if `incidents` is false.
        It runs until `stop` is set, or with `once` until nothing is new.
        """
        from ..pipelines.watch import watch

        pace: dict[str, Any] = {"interval_s": interval_s, "once": once, "stop": stop}
        return watch(
            self.path, on_news, source, config, methods=methods, incidents=incidents, **pace, **options
        )

    def notify(self, *, config: Folder = "gridhouse.toml", trial: bool = False) -> Results[Delivery]:
        """Tell each configured recipient of the incidents that are new to it, or send each a `trial` message."""
        from ..pipelines.nightly import notify

        return Results(notify(self.path, config, trial=trial))

    def status(self) -> Status:
        """What is stored, the longest gaps in the readings, and the last jobs."""
        from ..pipelines.status import status

        return status(self.path)

    def maintain(
        self,
        keep: Mapping[str, int] | None = None,
        *,
        grace_hours: float | None = None,
        compact: bool = True,
        dry_run: bool = False,
    ) -> Maintained:
        """Merge small files, and delete those that were replaced over `grace_hours` ago (by default 72).

        `keep`, such as {"readings": 90}, removes a table's rows older than that many days, for good.
        """
        from ..pipelines.maintain import maintain

        return maintain(self.path, keep, grace_hours=grace_hours, compact=compact, dry_run=dry_run)

    def verify(self, *, repair: bool = False) -> Verified:
        """Check every log and data file. `repair` sets damaged files aside, and says what to load again."""
        from ..pipelines.verify import verify

        return verify(self.path, repair)
