"""The detector on simulated grids. The bounds are the project's targets, and each is held over several seeds."""

import re
import shutil
from datetime import timedelta

import polars as pl
import pytest
from grids import START, ingest_frame, matpower_case, rows, simulated

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.pmu import simulate_pmu
from gridhouse.udfs.signature import clock, screen

pytestmark = pytest.mark.xdist_group("signature")  # So that its warehouses are built once.

BUSY = {
    "outages": 6,
    "double_outages": 1,
    "generator_trips": 2,
    "load_losses": 2,
    "reactive_steps": 2,
    "bad_data": 2,
}
WORLDS = (
    {"seed": 21, "p_only": 0.3, "lost_rows": 0.005},
    {"seed": 22, "rtus": 1},
    {"seed": 23, "rtus": 0.6, "slow_rtus": 0.2, "dispatch_error": 0.3},
)
CALM = {"outages": 0, "bad_data": 0, "false_data": 0, "switch_every": 0}
EVENTS = (
    "select event_id, kind, started_at, detected_at, ended_at, branch_id, summary from events order by 3, 1"
)
# One row for each label, with what the events that began with it said.
JUDGED = """
    select
        labels.kind,
        count(*) filter (is_right and rank <= 3) > 0,
        count(*) filter (rank = 1 and causes.probability >= 0.9 and events.kind <> 'disturbance'),
        count(*) filter (rank = 1 and causes.probability >= 0.9 and is_right),
        bool_or(abs(epoch(events.ended_at - labels.ended_at)) <= 25)
    from labels
    left join events on abs(epoch(events.started_at - labels.started_at)) <= 25
    left join event_causes as causes using (event_id),
    lateral (select causes.kind = labels.kind and coalesce(causes.branch_id, causes.sensor_id, causes.bus_id) in (
        select coalesce(branch_id, bus_id) from labels as twin where twin.started_at = labels.started_at
    ) as is_right)
    group by labels.kind, labels.started_at, labels.branch_id
"""
STRAYS = """
    select count(*) from events
    where not exists (from labels where abs(epoch(events.started_at - labels.started_at)) <= 25)
"""


@pytest.fixture(scope="module")
def operated(tmp_path_factory):
    """Warehouses of case57 in operation, each with its simulated inputs."""
    found = []
    for world in WORLDS:
        house = tmp_path_factory.mktemp("operated") / "house"
        made = simulated(house, "case57", "quiet", ticks=600, warm_up=150, sensors=20, **BUSY, **world)
        detect(house, "signature")
        found.append((house, made))
    return found


def gathered(operated, query):
    return [row for house, _ in operated for row in rows(house, query)]


def with_readings(house, readings, case="case57"):
    ingest(house, "grid", matpower_case(case))
    ingest_frame(house, readings)
    detect(house, "signature")


def calm_readings(operated):
    return pl.read_parquet(operated[0][1].readings).filter(pl.col("ts") < START + timedelta(minutes=20))


def test_each_kind_of_cause_is_named_honestly_with_its_end(operated):
    judged = gathered(operated, JUDGED)
    # The targets for the harder of the two reference grids: 33 of 50, 39 of 48 and 9 of 10.
    injections = ["generator_trip", "load_loss", "reactive_step"]
    for kinds, share in ((["line_outage"], 33 / 50), (injections, 39 / 48), (["bad_data"], 9 / 10)):
        named = [is_named for kind, is_named, *_ in judged if kind in kinds]
        assert sum(named) >= int(share * len(named)) > 0, kinds
    sure, right = (sum(row[column] for row in judged) for column in (2, 3))
    assert right >= 0.9 * sure >= 0.9 * len(judged) / 2
    ends = [bool(has_ended) for _, is_named, _, _, has_ended in judged if is_named]
    assert sum(ends) >= 0.9 * len(ends)
    assert sum(count for (count,) in gathered(operated, STRAYS)) <= 0.15 * len(judged)


def test_the_tables_agree_with_each_other(operated):
    for house, _ in operated:
        assert (
            rows(house, "select event_id from event_causes group by 1 having sum(probability) > 1 + 1e-9")
            == []
        )
        firsts = "select event_id, kind, branch_id from {} order by 1"
        assert rows(house, firsts.format("events")) == rows(
            house, firsts.format("event_causes where rank = 1")
        )
        lines = "select event_id, branch_id, probability from {} order by all"
        assert rows(house, lines.format("event_candidates")) == rows(
            house, lines.format("event_causes where branch_id is not null")
        )
        alarms = rows(house, "select ts from tick_scores where is_alarm order by 1")
        assert alarms == rows(house, "select distinct detected_at from events order by 1") != []
    misses = """
        select sqrt(sum((measured_mw - predicted_mw) ** 2) / sum(measured_mw ** 2))
        from event_steps join events using (event_id) where lost_mw > 20 group by event_id
    """
    assert pl.Series([miss for (miss,) in gathered(operated, misses)]).median() < 0.1


def test_two_lines_together_are_two_events_of_one_incident(operated):
    query = """
        select count(distinct event_id), count(distinct incident_id)
        from (select distinct started_at as at_time from labels where cause = 'double_outage')
        join events on abs(epoch(started_at - at_time)) <= 25 join incident_events using (event_id)
    """
    assert gathered(operated, query).count((2, 1)) >= 0.3 * len(WORLDS)  # The target is 3 of 10.


@pytest.mark.parametrize("seed", [31, 32])
def test_bus_splits_taps_and_a_strange_dispatch_give_no_sure_line(house, seed):
    strange = {"bus_splits": 4, "tap_changes": 4, "dispatch_error": 0.3, "rtus": seed % 2}
    simulated(house, "case57", "quiet", ticks=400, warm_up=150, sensors=20, seed=seed, **strange)
    detect(house, "signature")
    assert rows(house, "select count(*) from events where kind = 'disturbance'")[0][0] > 0
    assert rows(house, "select summary from events where kind = 'line_outage' and probability >= 0.9") == []


def test_a_quiet_week_with_switching_gives_no_sure_line_and_hardly_an_event(house):
    simulated(
        house, "case30", "quiet", step_s=900, ticks=672, sensors=10, switch_every=50, rtus=0.75, seed=33
    )
    assert detect(house, "signature")[0].event_count <= 3
    assert rows(house, "select summary from events where kind = 'line_outage' and probability >= 0.9") == []


def test_switching_that_is_missing_from_the_log_is_reported(house, tmp_path):
    made = simulated(
        tmp_path / "logged", "case57", **CALM | {"switch_every": 40}, ticks=240, warm_up=40, sensors=25
    )
    log = pl.read_csv(made.switching, try_parse_dates=True)
    closing, opening = log.filter(pl.col("in_service")).row(1), log.filter(~pl.col("in_service")).row(4)
    pl.DataFrame(
        [row for row in log.rows() if row not in (closing, opening)], log.schema, orient="row"
    ).write_csv(tmp_path / "log.csv")
    ingest(house, "grid", matpower_case("case57"))
    ingest(house, "switching", tmp_path / "log.csv")
    with_readings(house, pl.read_parquet(made.readings))
    assert rows(house, "select kind, started_at, branch_id::int from events order by 2") == [
        ("unlogged_switching", *closing[:2]),
        ("line_outage", *opening[:2]),
    ]


def test_the_lost_flow_is_estimated_and_twins_share_the_probability(house):
    settings = CALM | {"ticks": 90, "warm_up": 60, "outages": 1}
    simulated(house, "case118", **settings, sensor_buses="40,41,45,47,54,66", outage_branches="66")
    detect(house, "signature")
    found = rows(
        house, "select branch_id, probability, flow_mw from event_candidates where rank <= 2 order by rank"
    )
    assert found == [
        (line, pytest.approx(0.5, abs=0.05), pytest.approx(65, rel=0.35)) for line in ("66", "67")
    ]
    assert "(branch 67) (50%)" in rows(house, "select summary from events")[0][0]


def test_a_change_that_fits_nothing_is_a_disturbance_and_turning_angles_are_not(operated, house):
    at, tick = START + timedelta(minutes=15), (pl.col("ts") - START).dt.total_seconds() / 10
    with_readings(
        house,
        calm_readings(operated).with_columns(
            pl.col("p_mw") + (pl.col("ts") >= at) * (pl.col("branch_id").cast(int) * 37 % 11 - 5),
            (pl.col("v_angle_deg") + 47 * tick + 180) % 360 - 180,
        ),
    )
    assert rows(house, "select kind, started_at from events") == [("disturbance", at)]


def test_a_restoration_during_a_gap_ends_the_outage(operated, house):
    batch, made = operated[0]
    (began, ended), *_ = rows(
        batch, "select started_at, ended_at from events where kind = 'line_outage' order by lost_mw desc"
    )
    resumed = ended + timedelta(seconds=30)
    is_lost = pl.col("ts").is_between(ended - timedelta(seconds=30), resumed, closed="left")
    with_readings(
        house, pl.read_parquet(made.readings).filter(~is_lost & (pl.col("ts") < ended + timedelta(minutes=2)))
    )
    assert rows(house, f"select distinct ended_at from events where started_at >= '{began}'") == [(resumed,)]


@pytest.mark.parametrize("seed", [1, 2])
def test_at_pmu_rates_causes_come_within_five_seconds_and_swings_raise_nothing(house, tmp_path, seed):
    times = {"line_trip_s": 30, "oscillation_s": 50, "oscillation_lasts_s": 20, "unit_trip_s": 85}
    ingest(house, "grid", matpower_case("case39"))
    made = simulate_pmu(house, tmp_path / "pmus", seconds=100, rate=10, seed=seed, **times)
    ingest(house, "readings", made.capture, channels=made.channels)
    ingest(house, "labels", made.labels)
    detect(house, "signature")
    places = "select kind, coalesce(branch_id, bus_id), epoch(started_at) from {} order by started_at"
    known = rows(house, places.format("labels where kind <> 'oscillation'"))
    assert rows(house, places.format("events")) == [
        (*place, pytest.approx(at, abs=0.2)) for *place, at in known
    ]
    assert rows(house, "select max(epoch(detected_at - started_at)) <= 5 from events") == [(True,)]


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (pl.col("ts") + pl.duration(milliseconds=pl.col("bus_id").cast(int) * 170), None),
        (pl.col("p_mw", "q_mvar") * 1000, "Check that power is in MW"),
        (pl.col("p_mw", "q_mvar") * -1, "Check that power is in MW"),
        (
            pl.col("ts") + pl.duration(minutes=(pl.col("ts") - START).dt.total_seconds() // 40),
            "could score 0 of 120 ticks",
        ),
    ],
)
def test_readings_that_it_cannot_judge_are_warned_of(operated, house, capsys, change, warning):
    ingest(house, "grid", matpower_case("case57"))
    ingest_frame(house, calm_readings(operated).with_columns(change))
    capsys.readouterr()
    detect(house, "signature")
    said = capsys.readouterr().err
    assert warning in said if warning else not said


def test_an_event_keeps_its_buses_when_a_later_model_renumbers_the_lines(operated, house, write):
    shutil.copytree(operated[0][0], house)
    before = rows(house, EVENTS)
    first_row_twice = re.sub(r"(mpc.branch = \[\n)(.*\n)", r"\1\2\2", matpower_case("case57").read_text())
    ingest(house, "grid", write("later.m", first_row_twice), at="2026-02-01")
    detect(house, "signature", start=START + timedelta(minutes=90))
    assert rows(house, EVENTS) == before


def test_with_very_many_channels_the_nearest_name_the_same_lines(operated, house, monkeypatch):
    monkeypatch.setattr(clock, "_MANY_TERMINALS", 10)
    monkeypatch.setattr(screen, "_MOST_EXPLAINED", 80)  # About half of this run's.
    with_readings(house, pl.read_parquet(operated[0][1].readings))
    sure = "select started_at, branch_id from events where kind = 'line_outage' and probability > 0.9"
    expected, found = set(rows(operated[0][0], sure)), set(rows(house, sure))
    assert len(found & expected) >= 0.75 * len(found | expected) > 0
