import io
import json
import queue
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import polars as pl
import pytest
from grids import alike, ingest_frame, matpower_case, rows, simulated, steady

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.watch import job, watch
from gridhouse.warehouse import GridhouseError

PATIENCE_S = 120


def started(house, *words):
    """The process, and a queue of the events that it prints."""
    command = [Path(sys.executable).with_name("gridhouse"), "-w", house, "watch", "--interval", "0.1", *words]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=house.parent)
    events = queue.Queue()
    reader = threading.Thread(target=lambda: [events.put(json.loads(line)) for line in process.stdout])
    reader.start()
    return process, events, reader


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Trickle(io.BufferedIOBase):
    """Gives a piece at a time, cut anywhere, and the next only when that one has been loaded."""

    def __init__(self, house, content, count):
        self.spool, size = house / "watch" / "spool", len(content) // count + 1
        self.pieces = [content[first : first + size] for first in range(0, len(content), size)]

    def read1(self, _size):
        until(lambda: not any(self.spool.iterdir()))
        return self.pieces.pop(0) if self.pieces else b""


def test_a_stream_cut_mid_tick_gives_the_scores_and_events_of_a_batch(house, tmp_path, write, monkeypatch):
    batch, methods = tmp_path / "batch", ["signature", "gridwatch"]
    made = simulated(
        batch, "case30", ticks=200, warm_up=48, sensors=8, outages=8, bad_data=1, false_data=0, seed=5
    )
    for method in methods:
        detect(batch, method)
    ingest(house, "grid", matpower_case("case30"))
    ingest(house, "switching", made.switching)
    monkeypatch.setattr(job, "_BATCHES_PER_TIDY", 5)
    content, printed = pl.read_parquet(made.readings).write_csv().encode(), []
    config = write("gridhouse.toml", "settle_s = 600")
    assert (
        watch(house, printed.append, Trickle(house, content, 7), config, methods=methods, interval_s=0) == 0
    )
    assert rows(house, "select count(*) from runs where job = 'ingest readings'")[0][0] >= 7
    for query in ("from tick_scores order by method, ts", "from events order by event_id"):
        assert rows(house, query) == alike(rows(batch, query), rel=1e-6)
    assert sorted((event["event_id"],) for event in printed) == rows(
        batch, "select event_id from events order by 1"
    )
    assert all(event["candidates"] for event in printed if event["kind"] == "line_outage")


def test_after_a_kill_nothing_is_lost_or_repeated(house, tmp_path):
    readings = steady(300, t100=90, t180=90, t260=90).sort("ts")
    header, *lines = readings.write_csv().encode().splitlines(keepends=True)
    process, events, reader = started(house, "-")
    process.stdin.write(header + b"".join(lines[:300]))
    process.stdin.flush()
    printed = [events.get(timeout=PATIENCE_S)]  # While the input is still open.
    until(lambda: printed[0]["event_id"] in (house / "watch" / "announced.txt").read_text())
    process.stdin.write(b"".join(lines[300:400]) + lines[400][:-8])
    process.stdin.flush()
    until(
        lambda: (
            any(house.glob("watch/spool/*/*"))
            and any(p.stat().st_size for p in house.glob("watch/spool/*/*"))
        )
    )
    process.kill()
    reader.join()
    process, later, reader = started(house, "-")
    process.stdin.write(header + b"".join(lines[400:]))
    process.stdin.close()
    assert process.wait() == 0
    reader.join()
    printed += [*events.queue, *later.queue]
    ingest_frame(tmp_path / "batch", readings)
    detect(tmp_path / "batch")
    assert [(e["event_id"],) for e in printed] == rows(
        tmp_path / "batch", "select event_id from events order by started_at"
    )
    assert len(printed) == 3
    assert rows(house, "from readings order by all") == rows(tmp_path / "batch", "from readings order by all")


def test_a_half_written_file_is_left_until_it_is_whole(house, write, tmp_path):
    write("gridhouse.toml", 'settle_s = 0.5\n[[inbox]]\nfolder = "in"\nkind = "readings"\n')
    write("in/first.csv", steady(100, t50=90).write_csv())
    content = steady(100, t80=90).with_columns(bus_id=pl.lit("8")).write_csv()
    with write("in/slow.csv", "").open("w") as file:
        print(content[:-9], end="", file=file, flush=True)
        process, events, reader = started(house)
        assert events.get(timeout=PATIENCE_S)["sensor_id"] == "7"
        file.write(content[-9:])
    assert events.get(timeout=PATIENCE_S)["sensor_id"] == "8"
    with pytest.raises(GridhouseError, match="watched already"):
        watch(house, print, tmp_path / "in")
    process.send_signal(signal.SIGTERM)
    assert process.wait() == 0
    reader.join()
    assert rows(house, "select rows_added, rows_corrected from ingested_files") == [(200, 0), (200, 0)]


def test_old_events_are_not_announced_and_a_bad_file_stops_nothing(house, write, tmp_path, capsys):
    ingest_frame(house, steady(100, t50=90))
    detect(house)
    write("in/bad.csv", "nonsense\n")
    write("in/good.csv", steady(100, t80=90).with_columns(bus_id=pl.lit("8")).write_csv())
    printed, config = [], write("gridhouse.toml", "settle_s = 0")
    assert watch(house, printed.append, tmp_path / "in", config, once=True) == 1
    assert "bad.csv" in capsys.readouterr().err
    assert watch(house, printed.append, tmp_path / "in", config, once=True) == 1
    assert [event["sensor_id"] for event in printed] == ["8"]


def test_bad_rows_of_a_stream_are_kept(house):
    content = b"ts,bus_id,p_mw\n2026-01-05,7,1\n2026-01-06,7,high\n2026-01-07,7,3"
    watch(house, print, io.BytesIO(content))
    assert rows(house, "select p_mw from readings order by ts") == [(1,), (3,)]
    assert len(rows(house, "from rejected_rows")) == 1
    with pytest.raises(GridhouseError, match=r"(?s)date-order.*are kept in"):
        watch(house, print, io.BytesIO(b"ts,bus_id,p_mw\n03/04/2026,7,1\n"))
    assert b"03/04/2026" in next(house.glob("watch/refused/*/*")).read_bytes()
