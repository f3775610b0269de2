"""Waveforms on simulated feeders: what is found, and what it costs at 20 kHz."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.evaluate import evaluate
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.feeder import Scenario, simulate_feeder
from gridhouse.warehouse import connect
from gridhouse.warehouse.connection import fetch_value

from .measuring import in_own_process, print_table

METHODS = ("cycle", "congo2")
TRIAL = Scenario(("attack",) * 8 + ("fault",) * 2 + ("quiet",) * 4, duration_s=0.5)
CONDITIONS = {
    "60 Hz, 20 kHz, 0.2% noise": replace(TRIAL, seed=1),
    "50 Hz, 10 kHz, 0.5% noise": replace(TRIAL, seed=2, frequency_hz=50, rate_hz=10_000, noise=0.005),
    "49.7 Hz, 1.6 kHz, 1% noise, 3% fifth": replace(
        TRIAL, seed=3, frequency_hz=49.7, rate_hz=1_600, noise=0.01, harmonics=0.03
    ),
}
QUIET = Scenario(("quiet",), noise=0.01, harmonics=0.03, drift_hz=0.2)
# Laterals, and seconds. The first shows what any job costs to open and commit.
SIZES = [(5, 0.4), (5, 15), (5, 60), (5, 180), (11, 15), (23, 15)]

_IMPORTS = """
from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
"""
# A period with one short record loads the compiled kernels, which a night's job does once for all its records.
_WARM_UP = "detect({house!r}, {method!r}, end='2026-01-02')"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        accuracy(Path(folder))
        speed(Path(folder))


def accuracy(folder: Path) -> None:
    rows = []
    for number, (name, scenario) in enumerate(CONDITIONS.items()):
        house = folder / f"trial{number}"
        for kind, path in zip(
            ("feeder", "waveforms", "labels"), simulate_feeder(folder / f"in{number}", scenario), strict=True
        ):
            ingest(house, kind, path)
        for method in METHODS:
            detect(house, method)
        for found in evaluate(house, baselines=True):
            events, recall = found.events or 0, found.recall or 0
            false = round(events * (1 - (found.precision or 0)))
            delay = "" if found.delay_s is None else 1000 * found.delay_s
            rows.append(
                [
                    name,
                    found.method,
                    round(10 * recall),
                    round(10 * recall * (found.located or 0)),
                    false,
                    delay,
                ]
            )
    print_table(["Conditions", "Method", "Found, of 10", "Located", "False events", "Mean delay, ms"], rows)


def speed(folder: Path) -> None:
    short = simulate_feeder(folder / "short", Scenario(("attack",), start="2026-01-01"))
    rows = []
    for laterals, seconds in SIZES:
        house = str(folder / "long" / "house")
        files = simulate_feeder(folder / "long", replace(QUIET, laterals=laterals, duration_s=seconds))
        ingest(house, "feeder", files.feeder)
        loading = in_own_process(f"ingest({house!r}, 'waveforms', {str(files.records)!r})", _IMPORTS)
        ingest(house, "waveforms", short.records)
        row = [2 * laterals + 2, seconds, loading.seconds, loading.peak_mb]
        for method in METHODS:
            setup = _IMPORTS + _WARM_UP.format(house=house, method=method)
            cost = in_own_process(f"detect({house!r}, {method!r}, start='2026-01-02')", setup)
            row += [cost.seconds, seconds / cost.seconds, cost.peak_mb]
        with connect(house, "events") as db:
            rows.append(
                [*row, fetch_value(db, "select count(*) from events where started_at > '2026-01-02'")]
            )
        shutil.rmtree(folder / "long")
    costs = [name for method in METHODS for name in (f"`{method}`, s", "× real time", "MB")]
    print_table(["Sensors", "Record, s", "`ingest`, s", "MB", *costs, "Events"], rows)
