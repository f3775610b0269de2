"""The pace of `detect --method signature` with 200 sensors on case9241pegase, beside that of `gridwatch`."""

import os
from collections.abc import Iterator
from pathlib import Path

from gridhouse.pipelines.ingest import ingest
from gridhouse.warehouse import connect

from .measuring import in_own_process, print_table
from .trials import long_run, scratch_house

CASE = os.environ.get("GRIDHOUSE_CASE", "case9241pegase")  # A smaller one makes a quick trial.
SENSORS = 200
# The name, the seconds from one reading to the next, and how many there are. Then the same of the power flows.
RUNS = (("Every 5 minutes", 300, 8_064, 300, 2_016), ("30 a second", 1 / 30, 108_000, 15, 241))
_SETUP = "from gridhouse.pipelines.detect import detect\nimport gridhouse.pipelines.detect.signature"


def main() -> None:
    print_table(
        ["Readings", "Method", "Times read", "Seconds", "Times a second", "× real time", "Peak MB", "Events"],
        (row for run in RUNS for row in _timed(*run)),
    )


def _timed(name: str, step_s: float, ticks: int, solved_s: float, solved: int) -> Iterator[list[object]]:
    with scratch_house(CASE) as house:
        load(house, step_s, ticks, solved_s, solved)
        for method in ("signature", "gridwatch"):
            cost = in_own_process(f"detect({str(house)!r}, {method!r})", _SETUP)
            pace = ticks / cost.seconds
            ((events,),) = (
                connect(house).execute("select count(*) from events where method = ?", [method]).fetchall()
            )
            yield [name, method, ticks, cost.seconds, pace, pace * step_s, cost.peak_mb, events]


def load(house: Path, step_s: float, ticks: int, solved_s: float, solved: int) -> None:
    for path in long_run(house, SENSORS, step_s, ticks, solved_s, solved):
        ingest(house, "readings", path)
