import itertools
import json
import math
import re

import numpy as np
import polars as pl
import pytest
from grids import MINUTE_US, START, START_US, case_text, ingest_frame
from report_pages import MARKUP, event, store, words

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.plot import figure
from gridhouse.pipelines.report import report
from gridhouse.pipelines.report.drawings.maps import Projection

STATIONS = {
    1: ("Alder", 52.0, -1.0),
    2: ("Birch", 52.3, -0.6),
    3: ("Cedar Valley North", 52.0, -0.2),
    4: (MARKUP, 51.7, -0.6),
    5: ("Elm", 52.31, -0.59),
}
BRANCHES = [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1), (4, 1, 0.1), (2, 5, 0.1)]


def cause(event_id, rank, kind, probability, **place):
    unplaced = dict.fromkeys(("branch_id", "bus_id", "sensor_id", "lost_mw"))
    return unplaced | {"event_id": event_id, "rank": rank, "kind": kind, "probability": probability} | place


def step(event_id, sensor_id, branch_id, mw=(0.0, 0.0), mvar=(0.0, 0.0)):
    place = {"event_id": event_id, "started_at": START, "sensor_id": sensor_id, "terminal": branch_id}
    names = ("measured_mw", "predicted_mw", "measured_mvar", "predicted_mvar")
    return place | {"branch_id": branch_id} | dict(zip(names, mw + mvar, strict=True))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A named ring with positions, and one event of each kind that is seen in its readings."""
    folder = tmp_path_factory.mktemp("ring")
    house = folder / "house"
    (folder / "ring.m").write_text(case_text(BRANCHES))
    ingest(house, "grid", folder / "ring.m")
    aliases = [(bus, *facts) for bus, facts in STATIONS.items()]
    ingest_frame(
        house, pl.DataFrame(aliases, ["bus", "name", "lat", "lon"], orient="row"), "names", "aliases"
    )
    tick = np.arange(200)
    common = {
        "ts": START_US + tick * MINUTE_US,
        "q_mvar": 5 + 20.0 * (tick >= 90),
        "frequency_hz": 50 - 0.2 * (tick == 30),
    }
    readings = pl.concat(
        pl.DataFrame(common | {"bus_id": bus, "branch_id": branch, "p_mw": 100 + jump * (tick >= 30)})
        for bus, branch, jump in [("1", "1", 40.0), ("1", "4", -12.0), ("3", "2", 25.0)]
    )
    ingest_frame(house, readings.with_columns(pl.col("ts").cast(pl.Datetime("us", "UTC"))))
    seen = {"sensor_id": "1", "bus_id": None, "branch_id": None, "detector": None}
    store(
        house,
        events=[
            event("unit", 30, kind="generator_trip", severity="high", **seen | {"bus_id": "2"}),
            event("dip", 30, "limits", "frequency", **seen),
            event("line", 60, **seen | {"branch_id": "3"}),
            event("twin", 60.01, **seen | {"branch_id": "1"}),
            event("capacitor", 90, kind="reactive_step", **seen | {"bus_id": "5"}),
            event("mystery", 120, kind="disturbance", **seen),
            event("far", 150, "limits", "load_loss", **seen | {"detector": "frequency_step"}),
        ],
        event_causes=[
            cause("unit", 1, "generator_trip", 0.8, bus_id="2", lost_mw=65.0),
            cause("unit", 2, "line_outage", 0.15, branch_id="5", lost_mw=64.0),
            cause("capacitor", 1, "reactive_step", 0.9, bus_id="5"),
            cause("mystery", 1, "disturbance", 0.7),
            cause("mystery", 2, "line_outage", 0.3, branch_id="2"),
        ],
        event_candidates=[
            {"event_id": "line", "rank": 1, "branch_id": "3", "probability": 0.9, "flow_mw": 7.0}
        ],
        event_steps=[
            step("unit", "1", "1", (40.0, 38.0)),
            step("unit", "1", "4", (-12.0, -12.0)),
            step("unit", "3", "2", (25.0, 35.0)),
            step("capacitor", "1", "1", mvar=(20.0, 19.0)),
            step("capacitor", "3", "2", mvar=(-30.0, 0.1)),
            step("mystery", "3", "2", (9.0, None), (None, None)),
        ],
    )
    return report(house)


def article(page, event_id):
    return next(
        a
        for a in re.findall(r"<article.*?</article>", page.read_text("utf-8"), re.S)
        if f"About {event_id}." in a
    )


def test_a_named_cause_shows_measured_beside_predicted_and_its_rivals(page):
    said = words(article(page, "unit"))
    assert "Alder (sensor 1) to Birch (branch 1) +40.0 +38.0" in said
    assert f"to {MARKUP} (branch 4) −12.0 −12.0" in said
    share = 1 - (2**2 + 10**2) / (40**2 + 12**2 + 25**2)
    assert f"accounts for {share:.0%} of the squared steps, and is out by at most 10.0 MW" in said
    assert (
        "Birch 110 kV (bus 2) Generator trip 80% 65.0 MW Line Birch–Elm 110 kV (branch 5) Line outage 15%"
        in said
    )
    assert "The grid around Birch 110 kV (bus 2)" in said
    assert "Frequency, Hz" in said
    assert said.count("The grid around") == 1


def test_each_kind_is_shown_in_the_quantity_that_it_moves(page):
    capacitor, mystery = words(article(page, "capacitor")), words(article(page, "mystery"))
    assert "Change in reactive power" in capacitor
    assert "predicts, Mvar" in capacitor
    assert "Worst fit: Cedar Valley North (sensor 3) to Birch (branch 2) −30.0 +0.10" in capacitor
    assert "these bars alone do not confirm it" in capacitor
    assert "Frequency, Hz" in words(article(page, "far"))
    assert "No cause in the grid model predicts" in mystery
    assert "suspected" not in mystery


def test_an_event_of_an_earlier_release_keeps_its_candidates(page):
    assert "(branch 3) Line outage 90% 7.0 MW" in words(article(page, "line"))


def test_two_lines_that_opened_together_are_both_marked(page):
    assert sorted(re.findall(r'<line class="suspect".*?branch (\d)', article(page, "line"))) == ["1", "3"]


@pytest.mark.parametrize("width", [1200, 360])
def test_maps_are_to_scale_and_their_labels_do_not_collide(page, browser, width):
    def boxes(selector):
        found = f"[...document.querySelectorAll({selector!r})].map(part => part.getBoundingClientRect())"
        return json.loads(browser.evaluate(f"JSON.stringify({found})"))

    assert browser.open(page, width) == ([], [])
    assert browser.evaluate("document.documentElement.scrollWidth") == width
    assert browser.evaluate("document.querySelectorAll('script').length") == 0
    for drawing in ("#map", "#item-1"):
        ring, (bar,) = boxes(f"{drawing} :is(.map path, .grid line)"), boxes(f"{drawing} .scale i")
        km = float(browser.evaluate(f"parseFloat(document.querySelector('{drawing} .scale').textContent)"))
        extent = [
            max(b[high] for b in ring) - min(b[low] for b in ring)
            for low, high in [("x", "right"), ("y", "bottom")]
        ]
        # 0.8 degrees of longitude at 52° north, and 0.61 of latitude.
        assert [km * pixels / bar["width"] for pixels in extent] == pytest.approx([54.8, 67.8], rel=0.03)
        for one, other in itertools.combinations(boxes(f"{drawing} :is(.map, .grid) text"), 2):
            overlaps = [
                min(one[b], other[b]) - max(one[a], other[a]) for a, b in [("x", "right"), ("y", "bottom")]
            ]
            assert min(overlaps) <= 1
    assert len(boxes("#map a")) == 4
    assert "Not on the map: 1 item" in words(page.read_text("utf-8"), "map")


def test_a_plot_names_its_branches(page):
    names = {trace.name for trace in figure(page.parent.parent, sensor="3").data}
    assert names == {"Birch–Cedar Valley North 110 kV (branch 2)"}


def test_a_map_may_straddle_the_date_line_and_one_station_makes_none():
    projection = Projection.fitting([(179.5, -17), (-179.5, -17)])
    (west, _), (east, _) = projection.at((179.5, -17)), projection.at((-179.5, -17))
    assert (east - west) / 100 * projection.width_km == pytest.approx(
        111.2 * math.cos(math.radians(17)), rel=0.01
    )
    assert Projection.fitting([(1, 2), (1, 2)]) is None
