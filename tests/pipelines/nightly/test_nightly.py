import os
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest
from grids import START, alike, matpower_case, rows, simulated, steady

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.detect.flows import gridwatch
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.maintain import maintain
from gridhouse.pipelines.nightly import nightly
from gridhouse.pipelines.nightly.config import read_config
from gridhouse.warehouse import GridhouseError

FIRST = START.date()
READINGS = 'warehouse = "house"\nsettle_s = 0\n{}\n[[inbox]]\nfolder = "in"\nkind = "readings"\n'
EVENTS = "select * from events order by method, event_id"


def day(number):
    return FIRST + timedelta(number)


def drop(folder, name, frame):
    folder.mkdir(exist_ok=True)
    frame.write_csv(folder / f"{name}.csv")


def hours(first, stop, **spikes):
    """One sensor's hourly readings."""
    hourly = steady(stop, **spikes).with_columns(ts=START + (pl.col("ts") - START) * 60)
    return hourly.filter(pl.col("ts") >= START + timedelta(hours=first))


def tree(folder):
    return {
        path: path.stat().st_mtime_ns
        for path in folder.rglob("*")
        if path.is_file() and ".lock" not in path.name
    }


def test_thirty_nights_with_late_data_give_the_events_of_one_batch(house, write, tmp_path):
    batch = tmp_path / "batch"
    made = simulated(
        batch, "case30", ticks=720, step_s=3600, warm_up=48, sensors=8, outages=20, bad_data=4, seed=3
    )
    settings = {"signature": {}, "dynwatch-local": {"window": 24}, "limits": {"sag_pu": 0.99}}
    for method, own in settings.items():
        detect(batch, method, **own)
    config = write(
        "gridhouse.toml",
        READINGS.format(f"methods = {list(settings)}")
        + '[[inbox]]\nfolder = "log"\nkind = "switching"\n'
        + "[settings.dynwatch-local]\nwindow = 24\n[settings.limits]\nsag_pu = 0.99\n",
    )
    ingest(house, "grid", matpower_case("case30"))
    readings, switching = pl.read_parquet(made.readings), pl.read_csv(made.switching, try_parse_dates=True)
    is_late = (pl.col("ts").dt.date() == day(9)) & pl.col("bus_id").is_in(sorted(set(readings["bus_id"]))[:4])
    assert len(readings.filter(is_late)) > 100
    for number in range(30):
        is_today = pl.col("ts").dt.date() == day(number)
        drop(tmp_path / "in", number, readings.filter(is_today & ~is_late))
        drop(tmp_path / "log", number, switching.filter(is_today))
        if number == 14:
            drop(tmp_path / "in", "late", readings.filter(is_late))
        if number not in (20, 21):  # The machine was off.
            assert nightly(date=day(number), config=config).problems == []
    assert {method for (method,) in rows(batch, "select method from events")} == set(settings)
    for query in (EVENTS, "from event_candidates order by all", "from tick_scores order by method, ts"):
        assert rows(house, query) == alike(rows(batch, query), rel=1e-6)
    assert sorted(path.stem for path in house.glob("reports/2*")) == [str(day(n)) for n in range(30)]
    assert rows(house, "select day, subject from night_problems") == [(day(14), str(day(9)))]
    assert "late.csv" in (house / "reports" / f"{day(14)}.html").read_text()


def test_only_what_is_new_or_touched_is_scored(house, write, tmp_path):
    config = write("gridhouse.toml", READINGS.format("[settings.gridwatch]\nwindow = 12"))
    readings, is_late = steady(10 * 1440), pl.col("ts") == START + timedelta(hours=30)
    drop(tmp_path / "in", "old", readings.filter(~is_late & (pl.col("ts").dt.date() < day(9))))
    nightly(date=day(8), config=config)
    drop(tmp_path / "in", "late", readings.filter(is_late))
    drop(tmp_path / "in", "new", readings.filter(pl.col("ts").dt.date() == day(9)))
    nightly(date=day(9), config=config)
    last = "select settings from runs where job = 'detect gridwatch' order by run_id desc limit 1"
    late, new = rows(
        house, f"select unnest((settings -> 'scored')::varchar[][])::timestamptz[] from ({last})"
    )
    assert late[0][0] == START + timedelta(hours=30)
    assert late[0][1] < START + timedelta(days=4)
    assert new[0][0] == START + timedelta(days=9)
    piecemeal = rows(house, "from tick_scores order by ts")
    detect(house, "gridwatch", window=12)
    assert piecemeal == rows(house, "from tick_scores order by ts")


def test_problems_stop_nothing_else_and_a_rerun_changes_nothing(house, write, tmp_path, cli):
    exports = """
[[export]]
query = "select event_id from events where local_day(started_at) = '{date}'"
file = "out/events-{date}.csv"
[[export]]
query = "no_such_table"
file = "out/other.csv"
"""
    write("gridhouse.toml", READINGS.format("") + '[[inbox]]\nfolder = "gone"\nkind = "meters"\n' + exports)
    drop(tmp_path / "in", "good", hours(0, 48, t40=90))
    bad = write("in/<b>bad.csv", "ts,bus_id,p_mw\n2026-01-05,7,high\n")
    first = cli("nightly", "--date", day(1), cwd=tmp_path)
    assert first.returncode == 3
    page = house / "reports" / f"{day(1)}.html"
    for named in ("bad.csv", "no_such_table", "gone"):
        assert named in first.stderr
        assert named in page.read_text()
    assert "<b>bad" not in page.read_text()
    assert len(pl.read_csv(tmp_path / "out" / f"events-{day(1)}.csv")) == 1
    before = tree(house)
    assert nightly(date=day(1), config=tmp_path / "gridhouse.toml").exit_code == 3
    assert tree(house) == before

    bad.write_text("ts,bus_id,p_mw\n2026-01-05,8,1\n")
    config = write("gridhouse.toml", READINGS.format("") + exports.rpartition("[[export]]")[0])
    assert nightly(date=day(1), config=config).exit_code == 0
    assert "Not loaded" not in page.read_text()
    assert page.read_text().count("bad.csv") == 1  # As the mended file that came late.
    assert f"Late data for {day(0)}" in page.read_text()
    before = tree(tmp_path)
    again = cli("nightly", "--date", day(1), cwd=tmp_path)
    assert (again.returncode, again.stdout.splitlines()[0]) == (0, "Nothing is new.")
    assert tree(tmp_path) == before


def test_a_failed_analysis_is_named_and_made_up_later(house, write, tmp_path, monkeypatch):
    config = write("gridhouse.toml", READINGS.format('methods = ["signature", "gridwatch"]'))
    drop(tmp_path / "in", "a", hours(0, 48, t40=90))
    with monkeypatch.context() as patch:
        patch.setattr(gridwatch, "detect", lambda *_: 1 / 0)
        night = nightly(date=day(1), config=config)
    assert [(p.subject, p.message[:17]) for p in night.problems] == [
        ("signature", "signature needs a"),
        ("gridwatch", "ZeroDivisionError"),
    ]
    assert "ZeroDivisionError" in night.report.read_text()
    night = nightly(date=day(1), config=config)
    assert [(found.method, found.event_count) for found in night.detections] == [("gridwatch", 1)]
    assert "ZeroDivisionError" not in night.report.read_text()


def test_no_report_is_a_failure(write, tmp_path):
    config = write("gridhouse.toml", READINGS.format('reports = "taken"'))
    drop(tmp_path / "in", "a", hours(0, 24))
    taken = write("taken", "")
    assert nightly(date=day(0), config=config).exit_code == 1
    taken.unlink()
    assert nightly(date=day(0), config=config).report.exists()


def test_changed_settings_score_the_reported_day_again(house, write, tmp_path):
    drop(tmp_path / "in", "a", hours(0, 96, t40=90, t80=90))
    nightly(date=day(3), config=write("gridhouse.toml", READINGS.format("")))
    assert len(rows(house, EVENTS)) == 2
    nightly(
        date=day(3), config=write("gridhouse.toml", READINGS.format("[settings.gridwatch]\nthreshold = 1e6"))
    )
    assert rows(house, "select local_day(started_at) from events") == [(day(1),)]


def test_findings_outlive_their_readings(house, write, tmp_path):
    config = write("gridhouse.toml", READINGS.format(""))
    drop(tmp_path / "in", "a", hours(0, 240, t40=90))
    nightly(date=day(9), config=config)
    maintain(house, {"readings": 3}, now=str(day(10)))
    drop(tmp_path / "in", "stray", hours(0, 1).with_columns(bus_id=pl.lit("9")))
    nightly(date=day(9), config=config)
    detect(house, "gridwatch")
    assert rows(house, "select local_day(started_at) from events") == [(day(1),)]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells that a file is open")
def test_a_file_that_is_still_open_is_left(house, write, tmp_path):
    config = write("gridhouse.toml", READINGS.format(""))
    with write("in/a.csv", "").open("w") as file:
        print("ts,bus_id,p_mw\n2026-01-05,7,1", file=file, flush=True)
        assert "still being written" in str(nightly(date=day(0), config=config).problems[0])
        assert not rows(house, "from readings")
    assert nightly(date=day(0), config=config).exit_code == 0
    assert len(rows(house, "from readings")) == 1


def test_of_two_files_the_newer_wins(house, write):
    os.utime(write("in/b.csv", "ts,bus_id,p_mw\n2026-01-05,7,1\n"), (1e9, 1e9))
    write("in/a.csv", "ts,bus_id,p_mw\n2026-01-05,7,2\n")
    night = nightly(config=write("gridhouse.toml", READINGS.format('timezone = "Asia/Tokyo"')))
    assert rows(house, "select epoch(ts) - 1767571200, p_mw from readings") == [(-9 * 3600, 2)]
    assert abs(night.day - (date.today() - timedelta(1))) <= timedelta(1)


def test_overlapping_runs_do_the_work_once(house, write, tmp_path):
    write("gridhouse.toml", READINGS.format(""))
    drop(tmp_path / "in", "a", hours(0, 48, t40=90))
    command = [Path(sys.executable).with_name("gridhouse"), "nightly", "--date", str(day(1))]
    runs = [subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    assert rows(house, "select job from runs order by run_id") == [
        ("ingest readings",),
        ("detect gridwatch",),
        ("nightly",),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('timezon = "UTC"', "Did you mean timezone"),
        ('timezone = "Mars"', "not a time zone"),
        ('methods = "signature"', "a list"),
        ('methods = ["signatur"]', "Did you mean signature"),
        ("[settings.gridwatch]\ntreshold = 3", r"\[settings.gridwatch\].*Did you mean threshold"),
        ('[settings.gridwatch]\nthreshold = "high"', "Give a number"),
        ("[settings]\nthreshold = 3", "settings.METHOD"),
        ('[inbox]\nfolder = "a"', "double brackets"),
        ('[[inbox]]\nfolder = "a"', 'needs kind = "'),
        ('[[inbox]]\nfolder = "a"\nkind = "reading"', "Did you mean readings"),
        ('[[inbox]]\nfolder = "a"\nkind = "readings"\ndateorder = "dmy"', "Did you mean date_order"),
        ('[[export]]\nquery = "events"\nfile = "a.doc"', "unknown format"),
        ("[maintain]\nkeep = {reading = 9}", "Did you mean readings"),
        ('warehouse = "C:\\Users"', "single quotes"),
    ],
)
def test_a_mistake_in_the_configuration_is_named(write, text, message):
    with pytest.raises(GridhouseError, match=f"(?s)gridhouse.toml: .*{message}"):
        read_config(write("gridhouse.toml", text))


def test_a_late_day_that_had_no_report_gets_one_and_an_archive_is_named(house, write, tmp_path):
    config = write("gridhouse.toml", READINGS.format(""))
    drop(tmp_path / "in", "third", hours(48, 72))
    nightly(date=day(2), config=config)
    drop(tmp_path / "in", "first", hours(0, 24))
    write("in/more.zip", "")
    write("in/more.csv.part", "")
    assert [problem.subject for problem in nightly(date=day(2), config=config).problems] == ["more.zip"]
    assert sorted(path.stem for path in house.glob("reports/2*")) == [str(day(0)), str(day(2))]
    assert f"Late data for {day(0)}" in (house / f"reports/{day(2)}.html").read_text("utf-8")
