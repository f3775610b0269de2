import csv
from xml.etree import ElementTree

import pytest
from meter_logs import day, load_logs, rows

from gridhouse.pipelines.demo.meters import add as add_demo
from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.report.drawings.meters import cluster_plot, silhouette_plot
from gridhouse.pipelines.simulate.meters import Fleet, simulate_meters
from gridhouse.warehouse import GridhouseError, connect, model

ONE_OFFS = "select * from events where detector <> 'recurring' order by event_id"


def simulated(folder, fleet):
    files = simulate_meters(folder, fleet)
    for kind, path in {
        "event-codes": files.codes,
        "meters": files.meters,
        "meter-events": files.events,
    }.items():
        ingest(folder / "house", kind, path)
    return folder / "house", list(csv.DictReader(files.truth.read_text().splitlines()))


def picture_texts(house):
    with connect(house) as db:
        return [
            "".join(ElementTree.fromstring(draw(db)).itertext()) for draw in (silhouette_plot, cluster_plot)
        ]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    house, truth = simulated(tmp_path_factory.mktemp("fleet"), Fleet(150, recurring=2, one_offs=4, seed=11))
    detect(house, "itemsets", rules=False)
    return house, truth


def test_what_was_planted_is_raised_by_name_and_nothing_else(fleet):
    house, truth = fleet
    events = rows(
        house, "select detector, coalesce(meter_id, ''), local_day(started_at), summary from events"
    )
    assert len(events) == len(truth)
    for fault in truth:
        (summary,) = (
            summary
            for kind, meter, began, summary in events
            if (kind, meter) == (fault["kind"], fault["meter_id"]) and fault["day"] in ("", str(began))
        )
        assert all(name in summary for name in fault["items"].split("; "))
    assert rows(house, "select count(location) from events where detector = 'shared'") == [(1,)]


def test_every_table_keeps_its_key(fleet):
    for name, table in model.tables().items():
        if name.startswith("meter") and name != "meter_rules":
            query = f"select count(*), count(distinct row({', '.join(table.key)})) from {name}"
            ((count, distinct),) = rows(fleet[0], query)
            assert count == distinct > 0, name


def test_a_rerun_gives_the_same_tables(fleet):
    tables = ("meter_anomalies", "meter_normal_itemsets", "meter_habits", "meter_day_scores", "events")
    before = [rows(fleet[0], f"from {table} order by all") for table in tables]
    detect(fleet[0], "itemsets", rules=False)
    assert [rows(fleet[0], f"from {table} order by all") for table in tables] == before


def test_night_by_night_equals_one_batch_and_habits_keep_their_ids(tmp_path):
    fleet = Fleet(40, 32, recurring=2, one_offs=6, storms=1, seed=3)
    settings = {"rules": False, "baseline_days": 14, "history_days": 24}
    (batch, _), (nightly, _) = (simulated(tmp_path / name, fleet) for name in ("batch", "nightly"))
    detect(batch, "itemsets", **settings)
    habits = []
    for first, stop in ((0, 24), (24, 25), (25, 32)):
        detect(nightly, "itemsets", str(day(first)), str(day(stop)), **settings)
        habits.append(
            rows(nightly, "select event_id, started_at from events where detector = 'recurring' order by 1")
        )
    assert len(habits[0]) == 2
    assert all(later == habits[0] for later in habits)
    assert len(rows(batch, ONE_OFFS)) >= 4
    for query in (ONE_OFFS, "from meter_day_scores order by all", "from meter_transactions order by all"):
        assert rows(nightly, query) == rows(batch, query)


def test_the_demo_fleet_has_a_suspicious_meter_and_ends_on_its_sunday(house, tmp_path):
    add_demo(house, tmp_path / "inputs")
    detect(house, "itemsets", rules=False)
    assert rows(house, "select max(day)::varchar from meter_transactions") == [("2026-03-22",)]
    found = rows(house, "select detector, count(*) from events group by 1 order by 1")
    assert found == [("one_off", 2), ("recurring", 2), ("shared", 1)]


def test_a_habit_of_a_few_meters_is_one_finding_each_and_of_many_is_one_in_all(house):
    logs = {f"m{n:03}": [{"Sync"}] * 12 for n in range(300)}
    for n in range(8):
        logs[f"m{n:03}"] = [{"Sync", *(("Tilt", "Magnet") if n < 2 else ("Battery", "Reset"))}] * 12
    load_logs(house, logs)
    detect(house, "itemsets")
    events = rows(house, "select meter_id, summary from events order by meter_id")
    assert [meter for meter, _ in events] == ["m000", "m001", None]
    assert events[2][1].startswith("6 of 300 meters often log Battery and Reset")
    assert rows(house, "select count(*) from meter_anomalies") == [(0,)]


def test_one_meter_gets_itemsets_and_rules_and_is_told_why_no_more(house, capsys):
    load_logs(house, {"m": [{"a", "b"}] * 4 + [{"a"}, {"c"}]})
    detect(house, "itemsets")
    assert rows(house, "select antecedent, confidence from meter_rules order by 1") == [
        (["a"], 0.8),
        (["b"], 1),
    ]
    assert rows(house, "select cluster_id, silhouette, score from meter_anomalies") == [(None,) * 3] * 3
    warnings = capsys.readouterr().err
    assert all(words in warnings for words in ("no clusters", "min_days", "this one has 1", "7 earlier days"))
    assert "two or more clusters" in picture_texts(house)[0]


def test_a_meter_with_forty_types_a_day_is_bounded_and_flagged(house, capsys):
    logs = {f"m{n}": [{"a", "b"}] * 12 for n in range(12)} | {"$x_1$<b>": [{f"E{n}" for n in range(40)}] * 12}
    load_logs(house, logs)
    detect(house, "itemsets", max_rule_candidates=2000)
    warnings = capsys.readouterr().err
    assert all(
        words in warnings for words in ("max_candidates", "max_rule_candidates", "fewer normal itemsets (3)")
    )
    assert rows(house, "select meter_id from events") == [("$x_1$<b>",)]
    assert "$x_1$<b>" in picture_texts(house)[1]


def test_context_items_say_when_and_where(house, write):
    week = [{"a"}] * 5 + [{"a", "b"}] * 2
    load_logs(house, {"m1": week * 3, "m2": week * 3, "m3": [{"c"}] * 5})
    ingest(house, "meters", write("meters.csv", "meter_id,maker\nm1,Acme\nm3,Bolt\n"))
    detect(
        house, "itemsets", context="day_type,maker", clusterer="kmodes", clusters=2, silhouette_threshold=1
    )
    assert rows(house, "select context from meter_normal_itemsets where items = ['b'] order by 1") == [
        (["day_type=weekend"],),
        (["day_type=weekend", "maker=Acme"],),
    ]
    assert rows(house, "select items, context, is_below_threshold from meter_anomalies") == [
        (["c"], ["day_type=weekday", "maker=Bolt"], True)
    ]
    assert "Threshold 1, reached by 1 " in picture_texts(house)[0]
    with pytest.raises(GridhouseError, match="Did you mean maker"):
        detect(house, "itemsets", context="makr")


@pytest.mark.parametrize(
    "setting", [{"support": 0}, {"clusters": 1}, {"baseline_days": 3}, {"threshold": -1}]
)
def test_bad_settings_are_named(fleet, setting):
    with pytest.raises(GridhouseError, match=next(iter(setting))):
        detect(fleet[0], "itemsets", **setting)


def test_the_generator_repeats_itself(tmp_path):
    one, two = (simulate_meters(tmp_path / name, Fleet(40, 6)) for name in "ab")
    assert [path.read_bytes() for path in one] == [path.read_bytes() for path in two]
