import csv
import re
import shutil

import pytest
from grids import ingest_frame, rows, steady

from gridhouse.pipelines.demo import demo
from gridhouse.pipelines.detect.methods import METHODS
from gridhouse.warehouse import GridhouseError


def planted(house, name):
    (path,) = (house / "demo-inputs").glob(name)
    return list(csv.DictReader(path.read_text().splitlines()))


def test_every_analysis_runs_and_is_printed(demo_house, demo_output):
    jobs = {job for (job,) in rows(demo_house, "select job from runs where status = 'succeeded'")}
    assert jobs >= {"locate", "place", *(f"detect {method}" for method in METHODS)}
    assert set(re.findall(r"^([\w-]+)[:,] ", demo_output, re.M)) >= {*METHODS, "locate", "place", "evaluate"}
    assert "data is simulated" in demo_output
    assert str(demo_house / "reports" / "2026-03-22.html") in demo_output


def test_the_report_shows_what_was_planted_with_its_evidence(demo_house):
    page = (demo_house / "reports" / "2026-03-22.html").read_text("utf-8")
    articles = re.findall(r"<article.*?</article>", page, re.S)

    def count(*texts):
        return sum(all(text in article for text in texts) for article in articles)

    grid = planted(demo_house, "grid/labels.csv")
    lines = [row["branch_id"] for row in grid if row["cause"] == "outage"]
    (sensor,) = (row["bus_id"] for row in grid if row["cause"] == "false_data")
    (attack,) = (row for row in planted(demo_house, "feeder/labels.csv") if row["kind"] == "disturbance")
    meters = [row for row in planted(demo_house, "meters/*/truth.csv") if row["kind"] == "recurring"]
    outages = [
        count(
            f"(branch {n}), not to scale</figcaption>", "suspected line", '<g class="witness">', "Candidate"
        )
        for n in lines
    ]
    assert outages == [1] * 4
    assert count("Bad sensor", f"Sensor {sensor} (", "jumped by up to", "Change in active power") == 1
    assert count("Feeder disturbance", f"in {attack['location']},", "Current at inverter", "The feeder") == 1
    assert [count(f"meter {row['meter_id']} logged", *row["items"].split("; ")) for row in meters] == [1, 1]
    assert "Simulated data" in page


def test_a_located_fault_and_the_outage_that_it_caused_are_one_incident(demo_house):
    (line,) = planted(demo_house, "relays/lines.csv")
    assert rows(
        demo_house,
        "select incidents.kind, incidents.branch_id, min(distance_km), count(*)"
        " from faults join incident_events using (event_id) join incidents using (incident_id)"
        " where line_id is not null group by incident_id, 1, 2",
    ) == [("line_outage", line["branch_id"], pytest.approx(0.37 * float(line["length_km"]), rel=0.01), 3)]


def test_a_second_run_starts_afresh(demo_house, house):
    shutil.copytree(demo_house, house)
    first = next(demo(house))
    query = f"select event_id, summary from events where method = '{first.method}' order by all"
    assert rows(house, query) == rows(demo_house, query) != []
    assert rows(house, "select count(*) from placements") == [(0,)]


def test_a_warehouse_in_use_is_left_alone(house):
    added = ingest_frame(house, steady()).counts.added
    with pytest.raises(GridhouseError, match="Name a new folder"):
        next(demo(house))
    assert rows(house, "select count(*) from readings") == [(added,)]
