import pytest
from grids import ingest_frame, rows, steady
from stored_events import at, store

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.evaluate import evaluate
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.nightly import nightly
from gridhouse.pipelines.verdicts import verdict
from gridhouse.warehouse import GridhouseError


@pytest.fixture
def event_ids(house):
    ingest_frame(house, steady(300, t100=90, t180=90, t260=90))
    detect(house)
    return [row[0] for row in rows(house, "select event_id from events order by started_at")]


def test_verdicts_outlast_reruns_and_serve_as_labels(house, event_ids, cli, write):
    assert cli("verdict", event_ids[0], "confirmed", "--note", "It's a tree").returncode == 0
    verdict(house, event_ids[1], "false-alarm")
    detect(house)
    kept = "select verdict, note from verdicts join events using (event_id) order by events.started_at"
    assert rows(house, kept) == [("confirmed", "It's a tree"), ("false_alarm", None)]
    (found,) = evaluate(house)
    assert (found.events, found.precision, found.recall) == (2, 0.5, 1)  # The third is not reviewed.
    ingest(house, "labels", write("log.csv", "started_at\n2026-01-05 01:40\n2026-01-05 00:30\n"))
    assert rows(house, "select source from known_events") == [("label",), ("label",)]
    (found,) = evaluate(house)
    assert (found.events, found.recall) == (3, 0.5)


def test_a_verdict_can_be_changed_and_withdrawn_after_its_event_is_gone(house, event_ids):
    verdict(house, event_ids[0], "confirmed")
    detect(house, threshold=1e9)
    verdict(house, event_ids[0], "false-alarm")
    assert rows(house, "select verdict from verdicts") == [("false_alarm",)]
    verdict(house, event_ids[0], "withdrawn")
    with pytest.raises(GridhouseError, match="no event"):
        verdict(house, event_ids[0], "confirmed")


def test_the_next_night_puts_a_verdict_in_its_days_report(house, event_ids, write):
    config = write("gridhouse.toml", "")
    page = nightly(house, "2026-01-05", config).report
    verdict(house, event_ids[0], "confirmed", "A crane")
    assert page in nightly(house, "2026-01-06", config).written
    assert "A crane" in page.read_text()


def test_a_verdict_under_an_earlier_releases_id_keeps_its_event(house):
    ingest_frame(house, steady(120, t100=90))
    judged = {"event_id": "earlier", "verdict": "confirmed", "method": "gridwatch", "kind": "disturbance"}
    store(house, "verdicts", judged | {"started_at": at(6000), "sensor_id": "7"})
    detect(house, "gridwatch")
    assert rows(house, "select event_id, verdict from incidents") == [("earlier", "confirmed")]
