import json
import pickle
from datetime import datetime

import pytest
from waveform_signals import query

from gridhouse.pipelines.common.waveform_records import records_in
from gridhouse.pipelines.demo import feeder as demo_feeder
from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.detect.waveforms import congo2, cycle
from gridhouse.pipelines.evaluate import evaluate
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.feeder import Scenario, simulate_feeder
from gridhouse.warehouse import Warehouse, connect
from gridhouse.warehouse.period import ALWAYS
from gridhouse.warehouse.snapshot import Snapshot

EVENTS = ("attack", "attack", "fault", "sag", "swell", "interruption", "quiet")
# The first record starts a moment before midnight, and its event comes after it.
SCENARIO = Scenario(
    EVENTS, start="2026-01-05T23:59:59.9Z", rate_hz=6400, frequency_hz=50.2, noise=0.004, seed=7
)
RESULTS = ("events", "waveform_contributions", "congo2_scores", "congo2_contributions")


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("feeder")
    for kind, path in zip(("feeder", "waveforms", "labels"), simulate_feeder(folder, SCENARIO), strict=True):
        ingest(folder / "house", kind, path)
    assert [found.method for found in detect(folder / "house")] == ["cycle"]
    detect(folder / "house", "congo2")
    return folder / "house"


def test_cycle_finds_what_was_planted(analysed):
    planted = query(
        analysed,
        "select record_id, kind, location, epoch(started_at), epoch(ended_at) from labels order by 1",
    )
    found = query(
        analysed,
        "select record_id, kind, location, epoch(started_at), epoch(started_at) + duration_s"
        " from waveform_events where method = 'cycle' order by 1",
    )
    # A simulated event dies away over up to ten lags of 0.5 ms after its labelled end.
    assert found == [
        (*row[:3], pytest.approx(row[3], abs=0.001), pytest.approx(row[4] + 0.0025, abs=0.0025))
        for row in planted
    ]
    shares = query(
        analysed,
        "select count(contribution), sum(contribution)"
        " from events left join waveform_contributions using (event_id) group by event_id",
    )
    assert shares == [(12, pytest.approx(1))] * len(shares)


def test_evaluate_scores_both_methods_and_the_baselines(analysed):
    found = {row.method: row for row in evaluate(analysed, baselines=True)}
    assert list(found) == ["congo2", "cycle", "hotelling", "cusum"]
    assert (
        found["cycle"].events,
        found["cycle"].precision,
        found["cycle"].recall,
        found["cycle"].located,
    ) == (6, 1, 1, 1)
    assert (found["congo2"].precision, found["congo2"].recall) == (1, 1)
    assert found["cycle"].delay_s < found["congo2"].delay_s < 0.0025
    assert min(found["hotelling"].recall, found["cusum"].recall) >= 0.5
    assert evaluate(analysed, ["congo2"], end="2026-01-06T02:30")[0].located == 1


def test_night_by_night_equals_one_batch(analysed):
    def results():
        with connect(analysed, " ".join(RESULTS)) as db:
            return [
                db.execute(f"select count(*), bit_xor(hash(t)) from {table} as t").fetchall()
                for table in RESULTS
            ]

    batch = results()
    before_midnight = "select count(*) from events where record_id = 'simulated-01'"
    kept = query(analysed, before_midnight)
    detect(analysed, "cycle", start="2026-01-06", threshold=1e30)
    detect(analysed, "congo2", start="2026-01-06", threshold=1e30)
    assert query(analysed, before_midnight) == kept != [(0,)]
    assert results() != batch
    for method in ("cycle", "congo2"):
        detect(analysed, method, end="2026-01-06")
        detect(analysed, method, start="2026-01-06")
    assert results() == batch


def test_the_decentralised_setting_finds_the_same_and_reports_its_bytes(analysed, capsys):
    with connect(analysed) as db:
        snapshot, record = Snapshot.latest(Warehouse.open(analysed)), records_in(db, ALWAYS)[0]
    central, decentralised = (
        [(f.detected_s, f.location) for f in congo2.analyse(snapshot, record, settings)]
        for settings in (congo2.Settings(), congo2.Settings(decentralised=True))
    )
    assert central == decentralised != []
    assert "simulated-01: the sensors exchanged" in capsys.readouterr().err


def test_a_record_can_be_analysed_elsewhere(analysed):
    with connect(analysed) as db:
        work = Snapshot.latest(Warehouse.open(analysed)), records_in(db, ALWAYS)[2], cycle.Settings()
    assert [finding.kind for finding in cycle.analyse(*pickle.loads(pickle.dumps(work)))] == ["fault"]


def test_the_demo_has_a_located_attack_and_a_corrected_record_loses_its_events(house, tmp_path):
    demo_feeder.add(house, tmp_path / "inputs")
    detect(house)
    assert query(
        house,
        "select events.kind, events.location = labels.location, dayname(events.started_at)"
        " from events left join labels using (record_id) order by 1",
    ) == [("disturbance", True, "Sunday"), ("fault", True, "Sunday")]
    ingest(house, "waveforms", tmp_path / "inputs" / "records" / "simulated-03.cfg", timezone="Europe/Madrid")
    assert query(house, "select (select count(*) from records), list(kind) from events") == [
        (3, ["disturbance"])
    ]


def test_real_records_load_whole_and_give_their_known_events(house, cases):
    known = [
        row
        for row in json.loads((cases / "recordings.json").read_text())
        if "event" in row and row["kind"] == "waveforms"
    ]
    ingest(house, "waveforms", [cases / row["files"][0] for row in known])
    detect(house)
    firsts = query(
        house,
        "select sample_count, epoch(min(events.started_at)), arg_min(phases, events.started_at)"
        " from records left join events using (record_id) group by 1",
    )
    found = {count: rest for count, *rest in firsts}
    for row in known:
        (count,), event = row["expect"].values(), row["event"]
        at, phases = found[count]
        assert at == (
            event and pytest.approx(datetime.fromisoformat(event["at"]).timestamp(), abs=event["within_s"])
        )
        assert phases == (event or {}).get("phases", phases)
