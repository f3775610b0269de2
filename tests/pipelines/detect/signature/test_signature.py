import re
import shutil
from datetime import timedelta

import polars as pl
import pytest
from grids import START, ingest_frame, matpower_case, rows, simulated

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.evaluate import evaluate
from gridhouse.pipelines.ingest import ingest

SCORES = "select score from tick_scores where method = 'signature' order by ts"
RUN = {"ticks": 420, "warm_up": 60, "sensors": 14, "outages": 20, "bad_data": 6, "false_data": 4, "seed": 11}
EVENTS = (
    "select event_id, kind, started_at, detected_at, ended_at, branch_id, summary from events order by 3, 1"
)


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    """Lost rows, sensors without Q, and a model whose impedances are 5% off."""
    house = tmp_path_factory.mktemp("field") / "house"
    made = simulated(house, "case57", **RUN, p_only=0.3, impedance_error=0.05)
    assert [found.method for found in detect(house)] == ["signature", "limits"]
    return house, made


def like(house, made, readings=None, switching=True):
    ingest(house, "grid", matpower_case("case57"))
    if switching:
        ingest(house, "switching", made.switching)
    ingest_frame(house, pl.read_parquet(made.readings) if readings is None else readings)


def test_outages_are_named_with_their_end(field):
    (found,) = evaluate(field[0], ["signature"])
    assert found.precision >= 0.9
    assert found.recall >= 0.7
    assert found.located >= 0.7
    ends = rows(
        field[0],
        "select avg((e.ended_at = l.ended_at)::int) from events e join labels l using (started_at, kind)",
    )
    assert ends[0][0] >= 0.85
    assert rows(
        field[0],
        "select max(total) <= 1 + 1e-9"
        " from (select sum(probability) total from event_candidates group by event_id)",
    ) == [(True,)]


def test_sensor_errors_are_bad_data(field):
    query = (
        "select count(*) from labels join events using (started_at, kind)"
        " where kind = 'bad_data' and sensor_id = bus_id"
    )
    assert rows(field[0], query)[0][0] >= 8


def test_increments_and_late_data_equal_one_batch(field, house):
    batch, made = field
    readings = pl.read_parquet(made.readings)
    during = rows(
        batch, "select started_at from events where ended_at - started_at > interval 12 minutes order by 1"
    )
    first, second = (during[n][0] + timedelta(minutes=7) for n in (1, -1))
    late = (pl.col("ts") > first + timedelta(minutes=20)) & (pl.col("ts") < first + timedelta(minutes=60))
    like(house, made, readings.filter(pl.col("ts") < first))
    detect(house)
    past = rows(house, SCORES)
    ingest_frame(house, readings.filter((pl.col("ts") < second) & ~late), "second")
    detect(house, start=first)
    ingest_frame(house, readings, "third")
    detect(house, start=second)
    detect(house, start=START + timedelta(hours=25), end=START + timedelta(hours=26))
    scores = rows(batch, SCORES)
    for found in (past, rows(house, SCORES)):
        assert found == [
            (score and pytest.approx(score, rel=1e-3, abs=0.01),) for (score,) in scores[: len(found)]
        ]
    assert len(found) == RUN["ticks"]
    assert rows(house, EVENTS) == rows(batch, EVENTS)


def test_announced_switching_raises_nothing_and_unlogged_switching_is_reported(house, tmp_path):
    made = simulated(
        house, "case57", ticks=1000, sensors=25, outages=0, bad_data=0, false_data=0, switch_every=50
    )
    assert detect(house)[0].event_count <= 2
    unlogged = tmp_path / "unlogged"
    like(unlogged, made, switching=False)
    log = pl.read_csv(made.switching)
    closing, opening = log.filter(pl.col("in_service")).row(2), log.filter(~pl.col("in_service")).row(9)
    log.filter(
        ~pl.struct(pl.all()).is_in([dict(zip(log.columns, row, strict=True)) for row in (closing, opening)])
    ).write_csv(tmp_path / "log.csv")
    ingest(unlogged, "switching", tmp_path / "log.csv")
    detect(unlogged)
    found = rows(
        unlogged, "select kind, strftime(started_at, '%Y-%m-%dT%H:%M:%S+00:00'), branch_id::int from events"
    )
    assert ("unlogged_switching", *closing[:2]) in found
    assert ("line_outage", *opening[:2]) in found


def test_the_lost_flow_is_estimated_and_twins_share_the_probability(house):
    settings = {"ticks": 90, "warm_up": 60, "outages": 1, "bad_data": 0, "false_data": 0, "switch_every": 0}
    simulated(house, "case118", **settings, sensor_buses="40,41,45,47,54,66", outage_branches="66")
    detect(house)
    assert rows(
        house, "select branch_id, probability, flow_mw from event_candidates where rank <= 2 order by rank"
    ) == [(line, pytest.approx(0.5, abs=0.05), pytest.approx(65, rel=0.35)) for line in ("66", "67")]
    assert "or line 67" in rows(house, "select summary from events")[0][0]


def test_a_change_that_fits_nothing_is_a_disturbance_and_turning_angles_are_not(field, house):
    _, made = field
    at, tick = START + timedelta(minutes=5 * 50), (pl.col("ts") - START).dt.total_minutes() / 5
    readings = pl.read_parquet(made.readings).filter(tick < 58)
    like(
        house,
        made,
        readings.with_columns(
            pl.col("p_mw") + (pl.col("ts") >= at) * (pl.col("branch_id").cast(int) * 37 % 11 - 5),
            (pl.col("v_angle_deg") + 47 * tick + 180) % 360 - 180,
        ),
    )
    detect(house)
    assert rows(house, "select kind, started_at from events") == [("disturbance", at)]


def test_neighbouring_lines_are_not_confused_with_confidence(house):
    quiet = {"seed": 101, "sensors": 12, "ticks": 520, "warm_up": 120, "bad_data": 0, "false_data": 0}
    simulated(house, "case118", **quiet, outages=30, outage_branches="148,149,151,171")
    detect(house, "signature")
    ((sure, wrong),) = rows(
        house,
        "select count(*), count(*) filter (c.branch_id <> l.branch_id) from event_candidates c"
        " join events using (event_id) join labels l using (started_at) where c.probability > 0.95",
    )
    assert sure >= 10
    assert wrong <= 3  # These lines are the hardest here: signatures alone get 8 wrong.


def test_a_badly_predicted_switching_is_not_taken_for_one_that_failed(house):
    """Line 303 carries 578 MW, and without it the grid is near collapse."""
    quiet = {"seed": 103, "sensors": 25, "p_only": 0.3, "outages": 0, "bad_data": 0, "false_data": 0}
    simulated(house, "case_ACTIVSg500", **quiet, ticks=360, warm_up=60)
    assert rows(house, "select count(*) from switching where branch_id = '303' and not in_service") == [(1,)]
    detect(house, "signature")
    assert rows(house, "select kind from events") == []


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (pl.col("p_mw"), None),
        (pl.col("p_mw", "q_mvar") * 1000, "Check that power is in MW"),
        (pl.col("p_mw", "q_mvar") * -1, "Check that power is in MW"),
        (pl.col("ts") + pl.duration(seconds=pl.col("bus_id").cast(int)), "of 504 ticks"),
    ],
)
def test_readings_that_it_cannot_judge_are_warned_of(field, house, capsys, change, warning):
    readings = pl.read_parquet(field[1].readings).filter(pl.col("ts") < START + timedelta(hours=3))
    like(house, field[1], readings.with_columns(change))
    capsys.readouterr()
    detect(house, "signature")
    said = capsys.readouterr().err
    assert warning in said if warning else not said


def test_an_event_keeps_its_buses_when_a_later_model_renumbers_the_lines(field, house, write, capsys):
    shutil.copytree(field[0], house)
    before = rows(house, EVENTS)
    first_row_twice = re.sub(r"(mpc.branch = \[\n)(.*\n)", r"\1\2\2", matpower_case("case57").read_text())
    ingest(house, "grid", write("later.m", first_row_twice), at="2026-02-01")
    assert "join other buses" in capsys.readouterr().err
    detect(house, "signature")
    assert rows(house, EVENTS) == before
