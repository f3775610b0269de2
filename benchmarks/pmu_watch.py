"""`watch` on a live, simulated concentrator of 100 PMUs: its delay and its memory (Linux).

It runs in real time, for ten minutes. For a shorter trial: python -m benchmarks.pmu_watch 100
"""

import json
import re
import subprocess
import sys
import threading
import time
from datetime import datetime
from pathlib import Path

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.pmu import Replay, simulate_pmu
from gridhouse.warehouse import connect

from .measuring import print_table
from .trials import scratch_house

RATE, PMUS = 30, 100
_DRAIN_S = 10  # After the stream's end, for the last batch.
_WAITS = "select epoch(finished_at - first_at) from ingested_files join runs using (run_id) where kind = 'readings'"


def main(seconds: int = 600) -> None:
    story = {
        "line_trip_s": seconds * 3 // 10,
        "oscillation_s": seconds // 2,
        "unit_trip_s": seconds * 17 // 20,
    }
    with scratch_house() as house:
        made = simulate_pmu(
            house, house.parent, sensors=PMUS, seconds=seconds, oscillation_lasts_s=25, **story
        )
        ingest(house, "grid", str(made.grid))
        _compile_detectors(house.parent / "warm")
        printed: list[tuple[float, dict]] = []
        with Replay(made.capture) as replay:
            command = [Path(sys.executable).with_name("gridhouse"), "-w", house, "watch", replay.address]
            command += ["--incidents", "--set", f"channels={made.channels}"]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as watcher:
                lines = ((time.time(), json.loads(line)) for line in watcher.stdout or ())
                threading.Thread(target=printed.extend, args=(lines,), daemon=True).start()
                threading.Thread(target=replay.run, daemon=True).start()
                memory_mb = [
                    _resident_mb(watcher.pid) for _ in range(seconds + _DRAIN_S) if not time.sleep(1)
                ]
                watcher.terminate()
        with connect(house) as db:
            ((frames,),) = db.execute("select count(distinct ts) from readings").fetchall()
            waits_s = sorted(wait for (wait,) in db.execute(_WAITS).fetchall())
    print_table(
        ["Frames stored", "Of", "From a frame to its storing, s: median", "Longest"],
        [[frames, seconds * RATE, waits_s[len(waits_s) // 2], waits_s[-1]]],
    )
    quarter = len(memory_mb) // 4
    print_table(
        ["Quarter of the run", *"1234"],
        [["Most memory, MB", *(max(memory_mb[n * quarter : (n + 1) * quarter]) for n in range(4))]],
    )
    onsets = [(item.words, (replay.started_at or 0) + item.at_s) for item in made.happenings]
    print_table(
        ["What happened", "First printed after, s", "As"], ([w, *_first(printed, at)] for w, at in onsets)
    )


def _compile_detectors(house: Path) -> None:
    """As an installation that has run before has."""
    made = simulate_pmu(house, house.with_name("warm-inputs"), seconds=20, sensors=4, line_trip_s=12)
    ingest(house, "grid", str(made.grid))
    ingest(house, "readings", made.capture, channels=made.channels)
    detect(house)


def _resident_mb(process_id: int) -> float:
    return int(re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{process_id}/status").read_text())[0]) / 1024


def _first(printed: list[tuple[float, dict]], onset_s: float) -> tuple[object, str]:
    for at, incident in printed:
        if abs(datetime.fromisoformat(incident["started_at"]).timestamp() - onset_s) < 5:
            return at - onset_s, incident["kind"]
    return "never", ""


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
