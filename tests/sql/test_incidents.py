import random

import pytest
from grids import rows
from stored_events import at, event, store

from gridhouse.pipelines.evaluate import evaluate_incidents
from gridhouse.pipelines.verdicts import verdict
from gridhouse.pipelines.watch.ledger import Ledger
from gridhouse.warehouse import Warehouse

GROUPS = (
    "select string_agg(event_id, ' ' order by position) from incident_events group by incident_id order by 1"
)
HOUR = 3600


def line(name, start_s, end_s=None, **columns):
    return event(name, "line_outage", start_s, end_s, "model", 3, **{"branch_id": name} | columns)


def sag(name, start_s, **columns):
    return event(name, "sag", start_s, start_s + 0.1, "levels", **{"sensor_id": name} | columns)


def record_fault(name, start_s, **columns):
    return event(name, "fault", start_s, start_s + 0.06, "records", record_id=name, **columns)


SCENES = {
    "a fault, its sags and its swings are led by the line": (
        [sag("s1", 0, depth_pu=0.2), sag("s2", 0, depth_pu=0.6), line("l", 0.1), event("f", "frequency", 4)],
        ["l f s2 s1"],
    ),
    "two lines together": ([line("a", 0, lost_mw=10), line("b", 0, lost_mw=90)], ["b a"]),
    "two lines a scan apart": ([line("a", 0), line("b", 10)], ["a", "b"]),
    "a restoration begins none": ([line("l", 0, 600), event("up", "swell", 604)], ["l up"]),
    "a sag during an outage is news": ([line("l", 0, 600), sag("s", 300)], ["l", "s"]),
    "a wrong sensor takes its own alarms alone": (
        [event("bad", "bad_data", 0, 90, sensor_id="x"), sag("own", 60, sensor_id="x"), sag("other", 1)],
        ["bad own", "other"],
    ),
    "meters keep to themselves": (
        [event("m", "meter", 0), event("n", "meter", 0), line("l", 0)],
        ["l", "m", "n"],
    ),
    "a large oscillation shakes all sensors": (
        [event("o", "oscillation", 0, 300, severity="high"), sag("s", 200)],
        ["o s"],
    ),
    "a small one that goes on takes alarms and hides no sag": (
        [event("o", "oscillation", 0), event("d", "disturbance", 100), sag("s", 200)],
        ["o d", "s"],
    ),
    "a ringdown explains no sag": ([event("r", "power_swing", 0, detector="ringdown"), sag("s", 0)], ["s r"]),
    "clocks that differ": (
        [record_fault("a", 0), record_fault("b", 100, same_as_event_id="a"), record_fault("c", 200)],
        ["a b", "c"],
    ),
    "a record and the next scan, on one line": (
        [record_fault("r", 0, branch_id="l"), line("l", 240), line("k", 400)],
        ["k", "l r"],
    ),
    "chatter hides no cause": (
        [*(sag(f"s{n}", 10 * n) for n in range(9)), line("l", 62)],
        ["l s5 s6 s7 s8", "s0 s1 s2 s3 s4"],
    ),
}


def shifted(row, scene):
    offset = at(scene * 48 * HOUR) - at(0)
    times = {name: row[name] and row[name] + offset for name in ("started_at", "detected_at", "ended_at")}
    ids = {name: f"{scene:02}:{row[name]}" for name in ("event_id", "same_as_event_id") if name in row}
    return row | times | ids


@pytest.fixture(scope="module")
def groups(tmp_path_factory):
    house = tmp_path_factory.mktemp("scenes") / "house"
    store(
        house, "events", *(shifted(row, n) for n, (events, _) in enumerate(SCENES.values()) for row in events)
    )
    return [row[0] for row in rows(house, GROUPS)]


@pytest.mark.parametrize("scene", SCENES)
def test_events_are_grouped(groups, scene):
    prefix = f"{list(SCENES).index(scene):02}:"
    assert [group.replace(prefix, "") for group in groups if prefix in group] == SCENES[scene][1]


def test_every_event_is_in_one_incident_whose_lead_is_its_own(house):
    draw = random.Random(1)
    kinds = [
        "line_outage",
        "fault",
        "sag",
        "disturbance",
        "bad_data",
        "meter",
        "oscillation",
        "generator_trip",
    ]
    starts = [draw.uniform(0, 4 * HOUR) for _ in range(600)]
    events = [
        event(
            str(n),
            draw.choice(kinds),
            t,
            draw.choice([None, t + 60]),
            draw.choice("ab"),
            sensor_id=draw.choice("xyz"),
        )
        for n, t in enumerate(starts)
    ]
    store(house, "events", *events)
    assert rows(house, "select count(*), count(distinct event_id) from incident_events") == [(600, 600)]
    whole = """
        select sum(event_count), count(*) = count(distinct incident_id),
            bool_and(position = 1), count(started_at) = count(*)
        from incidents left join incident_events using (incident_id, event_id)
    """
    assert rows(house, whole) == [(600, True, True, True)]


def test_an_incident_keeps_its_id_and_is_told_again_only_when_it_is_better_explained(house):
    ledger = Ledger(Warehouse.open_or_create(house))
    store(house, "events", sag("s1", 0, depth_pu=0.5, severity="high"), sag("s2", 0, depth_pu=0.1))
    (first,) = ledger.unannounced_incidents()
    store(house, "events", sag("s3", 1))
    assert not list(ledger.unannounced_incidents())
    store(house, "events", line("a", 0.1, 60), line("b", 0.1))
    (second,) = ledger.unannounced_incidents()
    assert (first["kind"], first["is_update"], second["kind"], second["is_update"]) == (
        "sag",
        False,
        "line_outage",
        True,
    )
    assert first["incident_id"] == second["incident_id"]
    assert (second["started_at"], second["ended_at"], second["severity"]) == (at(0), None, "high")
    assert second["summary"] == "a. b. Seen at 3 sensors."
    store(house, "events", sag("s4", 2), sag("x", 900), sag("y", 901))
    assert [(e["event_id"], e["begins_incident"]) for e in ledger.unannounced()] == [
        ("s4", False),
        ("x", True),
        ("y", False),
    ]


def test_a_verdict_on_an_incident(house):
    store(house, "events", sag("s", 0), line("a", 0.1), line("b", 0.1))
    ((incident_id,),) = rows(house, "select incident_id from incidents")
    verdict(house, incident_id, "false-alarm")
    assert rows(house, "select count(*), (select verdict from incidents) from verdicts") == [
        (3, "false_alarm")
    ]
    verdict(house, incident_id, "confirmed", "A tower fell")
    assert rows(house, "select branch_id from known_events order by 1") == [("a",), ("b",)]
    verdict(house, incident_id, "withdrawn")
    assert rows(house, "select verdict from incidents") == [(None,)]


def test_incidents_are_scored_kind_by_kind(house):
    trip = event("g", "generator_trip", 2000, bus_id="5")
    store(house, "events", line("a", 0), sag("s", 0), line("b", 1000), trip, line("c", 3000))
    causes = [("a", 1, "a", 0.95), ("b", 1, "b", 0.92), ("b", 2, "x", 0.05), ("c", 1, "c", 0.5)]
    store(
        house,
        "event_causes",
        *(
            {"event_id": e, "rank": r, "kind": "line_outage", "branch_id": b, "probability": p}
            for e, r, b, p in causes
        ),
        {"event_id": "g", "rank": 1, "kind": "generator_trip", "bus_id": "5", "probability": 0.99},
    )
    lines = [
        {"started_at": at(t), "kind": "line_outage", "branch_id": b}
        for t, b in ((0, "a"), (995, "x"), (5000, "y"))
    ]
    store(house, "labels", *lines, {"started_at": at(2000), "kind": "generator_trip", "bus_id": "5"})
    trips, outages = evaluate_incidents(house)
    assert (trips.kind, trips.known, trips.named_first, trips.sure_and_right, trips.false_alarms) == (
        "generator_trip",
        1,
        1,
        1,
        0,
    )
    assert (outages.known, outages.found, outages.named_first, outages.named_in_top_3) == (3, 2, 1, 2)
    assert (outages.raised, outages.false_alarms, outages.sure, outages.sure_and_right, outages.delay_s) == (
        3,
        1,
        2,
        1,
        4,
    )
