import pytest
from grids import ingest_frame, simulated, steady

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.evaluate import evaluate
from gridhouse.pipelines.ingest import ingest
from gridhouse.warehouse import GridhouseError


def test_measures_against_an_outage_log(house, write):
    ingest_frame(house, steady(t60=90, t70=-90, t150=60))
    detect(house, "gridwatch")
    with pytest.raises(GridhouseError, match="no labels"):
        evaluate(house)
    log = "start,end,line\n2026-01-05 00:59:30,2026-01-05 01:10,2\n2026-01-05 02:00,,1\n"
    ingest(house, "labels", write("log.csv", log))
    (found,) = evaluate(house)
    assert (found.f_measure, found.events, found.recall, found.delay_s, found.located) == (0.5, 2, 0.5, 30, 1)
    assert found.precision == 0.5
    assert 0.5 < evaluate(house, strict=True)[0].auc < found.auc


def test_the_baselines_beat_chance(house):
    simulated(house, "case14", "gridwatch", ticks=200, outages=12, sensors=6)
    found = evaluate(house, baselines=True)
    assert [result.method for result in found] == ["isolation-forest", "lof", "var", "parzen"]
    assert all(result.auc > 0.7 for result in found)
