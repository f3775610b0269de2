"""The signature detector's pace with 200 sensors on case9241pegase, beside the pace of the readings."""

import time

from gridhouse.pipelines.detect.flows.power_stream import PowerReader
from gridhouse.pipelines.detect.signature.frames import read_frames
from gridhouse.pipelines.detect.signature.job import Settings
from gridhouse.udfs.signature.memory import Memory
from gridhouse.udfs.signature.tracker import Tracker
from gridhouse.warehouse import Warehouse, connect
from gridhouse.warehouse.grids import StoredGrids
from gridhouse.warehouse.period import ALWAYS
from gridhouse.warehouse.snapshot import Snapshot

from .measuring import print_table
from .trials import simulated_house

QUIET = {"sensors": 200, "outages": 0, "bad_data": 0, "false_data": 0, "switch_every": 0}
LEARNING_TICKS = 600  # By then the factors are cached, and the window of quiet ticks is full.


def main() -> None:
    rows = []
    for name, step_s, ticks in (("30 a second", 1 / 30, 3600), ("Every 5 minutes", 300, 1200)):
        with simulated_house("case9241pegase", "field", step_s=step_s, ticks=ticks, **QUIET) as house:
            db, settings = connect(house), Settings()
            grids, reader = StoredGrids(db), PowerReader(db, Snapshot.latest(Warehouse.open(house)))
            tracker = Tracker(Memory(), grids.model, settings.window, settings.threshold)
            clock, findings = [time.perf_counter()], set()
            for frames in read_frames(reader, grids, ALWAYS):
                for tick in tracker.follow(frames):
                    clock.append(time.perf_counter())
                    findings |= {(finding.kind, finding.started_us) for finding in tick.findings}
        pace = (ticks - LEARNING_TICKS) / (clock[-1] - clock[LEARNING_TICKS])
        rows.append([name, ticks, clock[LEARNING_TICKS] - clock[0], pace, pace * step_s, len(findings)])
    print_table(
        [
            "Readings",
            "Ticks",
            f"First {LEARNING_TICKS}, s",
            "Then ticks a second",
            "× real time",
            "False events",
        ],
        rows,
    )
