from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from grids import START, ingest_frame, rows, steady
from matplotlib.image import imread
from report_pages import MARKUP, event, store

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.plot import figure, plot, thinning
from gridhouse.warehouse import GridhouseError, Warehouse
from gridhouse.warehouse.connection import bare_connection

LINK = '<a href="https://example.org">x</a>'


def panels(drawn):
    """Each panel's traces by name, under its title."""
    titles = [note.text.removeprefix("<b>").removesuffix("</b>") for note in drawn.layout.annotations]
    found = {title: {} for title in titles}
    for trace in drawn.data:
        if trace.type != "scatterpolar":
            found[titles[int(trace.yaxis[1:] or 1) - 1]][trace.name] = trace
    return found


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    """A step at sensor 7, a fault on phase A with a relay's trip signal, and a meter's log."""
    house = tmp_path_factory.mktemp("plot") / "house"
    readings = steady(t150=60).with_columns(v_pu=1 + pl.col("p_mw") / 1e4)
    ingest_frame(house, pl.concat([readings, readings.with_columns(bus_id=pl.lit(MARKUP + LINK))]))
    seconds = np.arange(1500) / 5000
    turns = 2 * np.pi * (50 * seconds - np.arange(3)[:, None] / 3)
    volts, amperes = 1000 * 2**0.5 * np.cos(turns), 100 * 2**0.5 * np.cos(turns - np.radians(30))
    amperes[0, 500:1000] = 2000 * 2**0.5 * np.cos(turns[0, 500:1000] - np.radians(80))
    names = [(f"{kind}{phase}", phase, unit) for kind, unit in ("VV", "IA") for phase in "ABC"]
    analog = [
        f"{n},{name},{phase},,{unit},1,0,0,-99999,99999,1,1,P"
        for n, (name, phase, unit) in enumerate(names, 1)
    ]
    times = ["05/01/2026,01:00:00.000000"] * 2
    header = [
        "Alder,relay,1999",
        "7,6A,1D",
        *analog,
        "1,TRIP,,,0",
        "50",
        "1",
        "5000,1500",
        *times,
        "ASCII",
        "1",
    ]
    (house.parent / "trip.cfg").write_text("\n".join(header))
    samples = np.vstack(
        [1 + np.arange(1500), 1e6 * seconds, volts, amperes, (seconds >= 0.12) & (seconds < 0.25)]
    )
    np.savetxt(house.parent / "trip.dat", samples.T.round(), "%d", ",")
    ingest(house, "waveforms", house.parent / "trip.cfg")
    log = [
        (START - timedelta(n), "m", name)
        for n in range(1, 9)
        for name in ["Routine", "Cover open"][: 1 + (n < 3)]
    ]
    ingest_frame(
        house, pl.DataFrame(log, ["ts", "meter_id", "event_type"], orient="row"), "log", "meter-events"
    )
    fault_end = START + timedelta(hours=1, milliseconds=200)
    store(
        house,
        events=[
            event("aaaaaaaaaaaa", 150, sensor_id="7"),
            event("bbbbbbbbbbbb", 60 + 0.1 / 60, "cycle", "fault", record_id="trip", ended_at=fault_end),
            event("cccccccccccc", 0, "itemsets", "meter", meter_id="m", summary="It logged Cover open."),
        ],
    )
    return house


@pytest.mark.parametrize("width", [1200, 360])
def test_a_browser_zooms_every_panel_reads_a_value_and_hides_a_channel(stocked, browser, tmp_path, width):
    page = plot(stocked, output=tmp_path / "plot.html", sensor=["7", MARKUP + LINK])
    assert browser.open(page, width) == ([], [])
    assert browser.evaluate("document.documentElement.scrollWidth") == width
    span = "(axis => axis.r2l(axis.range[1]) - axis.r2l(axis.range[0]))(plot._fullLayout.{})".format
    wide, tall = browser.evaluate(span("xaxis")), browser.evaluate(span("yaxis"))
    ends = browser.point_in(".nsewdrag", 0.2), browser.point_in(".nsewdrag", 0.45)
    (browser.drag if width > 500 else browser.swipe)(*ends)
    browser.wait_for(f"{span('yaxis')} < {tall / 5}")  # The step is now out of view.
    for axis in ("xaxis", "xaxis2"):
        assert browser.evaluate(span(axis)) == pytest.approx(wide / 4, rel=0.05)

    browser.mouse("Moved", browser.point_in(".nsewdrag"))
    browser.wait_for("document.querySelector('.hoverlayer').textContent.includes('Sensor 7, branch 2 : ')")
    assert LINK in browser.evaluate("document.querySelector('.hoverlayer').textContent")
    assert browser.evaluate("document.querySelectorAll('a[href], .hoverlayer a').length") == 0

    browser.click("#channels input")
    browser.wait_for("document.querySelectorAll('.scatterlayer .trace').length == 6")
    assert browser.sent("Runtime.exceptionThrown", "Log.entryAdded") == []


def test_an_incident_is_drawn_from_its_own_kind_of_data(stocked):
    ((incident_id,),) = rows(stocked, "select incident_id from incidents where kind = 'line_outage'")
    drawn = figure(stocked, incident_id.upper())
    flow = panels(drawn)["Active power, MW"]["Branch 2"]
    assert flow.y[flow.x == np.datetime64("2026-01-05T02:30")] == pytest.approx([160], abs=4)
    assert (drawn.layout.shapes[0].x0, drawn.layout.shapes[0].x1) == (
        datetime(2026, 1, 5, 2, 30),
        datetime(2026, 1, 5, 2, 35),
    )
    unusual, usual = panels(figure(stocked, "cccccccccccc")).values()
    assert (unusual["Cover open"].y.tolist(), usual["Routine"].y.tolist()) == ([0] * 6 + [1] * 2, [1] * 8)


def test_a_record_gets_rms_phasors_and_status_channels(stocked):
    drawn = figure(stocked, "bbbbbbbbbbbb")
    found = panels(drawn)
    assert len(found["Voltage, V"]["Phase B"].y) == 1500
    assert found["RMS current in each cycle, A"]["Phase A"].y[[2, 7, 12]] == pytest.approx(
        [100, 2000, 100], rel=0.01
    )
    assert found["Angle of the current phasor, degrees"]["Phase A"].y[[2, 7]] == pytest.approx(
        [-30, -80], abs=1
    )
    trip = found["Status channels that were ever on"]["TRIP"]
    assert (trip.x[1:3].tolist(), list(trip.text)) == ([120, 250], ["off", "on", "off", "off"])
    during = [
        trace.theta[0] for trace in drawn.data if trace.type == "scatterpolar" and trace.subplot == "polar2"
    ]
    assert during == pytest.approx([0, -120, 120, -80, -150, 90], abs=1)
    part = figure(stocked, record="trip", start="2026-01-05T01:00:00.1", end="2026-01-05T01:00:00.2")
    assert panels(part)["Current, A"]["Phase A"].x[[0, -1]] == pytest.approx([100, 200], abs=0.3)


@pytest.mark.parametrize("subject", ["bbbbbbbbbbbb", "cccccccccccc", "select '$a^$ 電' as x, 2 as n"])
def test_a_png_is_drawn(stocked, tmp_path, subject):
    pixels = imread(plot(stocked, subject, tmp_path / "plot.PNG"))[..., :3]
    assert (abs(pixels - np.array([0x1F, 0x63, 0xB5]) / 255).max(axis=2) < 0.1).sum() > 500


@pytest.mark.parametrize(
    ("query", "kind", "wanted"),
    [
        (
            "select ts, terminal, p_mw as x from readings where sensor_id = '7'",
            "scatter",
            {"x": {"1": 200, "2": 200}},
        ),
        ("select kind, count(*) as n from events group by kind;", "bar", {"n": {"n": 3}}),
        ("select started_at, summary, 1 as one, score from events", "scatter", {"one": {"one": 3}}),
        ("select range as a, range ^ 2 as a from range(5) -- Squares.", "scatter", {"a_1": {"a_1": 5}}),
        ("select unnest([1.5, 'nan'::double, 2]) as v", "scatter", {"v": {"v": 2}}),
    ],
)
def test_any_query_is_drawn(stocked, query, kind, wanted):
    drawn = figure(stocked, query)
    assert {trace.type for trace in drawn.data} == {kind}
    assert {
        title: {name: len(t.y) for name, t in own.items()} for title, own in panels(drawn).items()
    } == wanted


def test_thinning_keeps_each_steps_extremes_at_their_own_times(monkeypatch):
    monkeypatch.setattr(thinning, "_MOST_POINTS", 600)
    monkeypatch.setattr(thinning, "MOST_SERIES", 2)
    random, x = np.random.default_rng(0), np.delete(np.arange(50_000.0), np.s_[30_000:36_000])
    values = random.normal(size=(3, len(x)))
    values[0, 12_345], values[1, 7], values[1, 8] = -50, 40, np.nan
    with bare_connection() as db:
        db.register(
            "t", pa.table({"x": np.tile(x, 3), "k": np.repeat(list("abc"), len(x)), "v": values.ravel()})
        )
        found = thinning.thinned(db, "t", ["v"], ["k"])
    assert (found.left_out, [series.name for series in found.series["v"]]) == (1, ["a", "b"])
    for series, full in zip(found.series["v"], values, strict=False):
        steps = np.split(np.arange(len(x)), 1 + np.flatnonzero(np.diff(np.floor(x / found.step))))
        wanted = sorted({step[pick(full[step])] for step in steps for pick in (np.nanargmin, np.nanargmax)})
        (gap,) = np.flatnonzero(np.isnan(series.y))
        assert series.x[gap] < 30_000 < 36_000 <= series.x[gap + 1]
        assert (np.delete(series.x, gap).tolist(), np.delete(series.y, gap).tolist()) == (
            x[wanted].tolist(),
            full[wanted].tolist(),
        )
        assert len(wanted) <= 300


def test_a_long_series_makes_a_small_page_that_says_it_was_thinned(stocked, tmp_path):
    columns = ", ".join(f"random() as c{n}" for n in range(10))
    query = f"select to_timestamp(1767571200 + range / 30) as ts, {columns} from range(100000)"
    page = plot(stocked, query, tmp_path / "long.html")
    assert page.stat().st_size < 15e6
    assert "Thinned to the lowest and highest value in each 4" in page.read_text("utf-8")


def test_times_are_local_unless_the_clocks_change(house):
    Warehouse(Warehouse.open_or_create(house).path, "Europe/Madrid").save()
    hours = "select timestamptz '{}' + to_hours(range) as ts, 1 as one from range(4)".format
    summer, autumn = (figure(house, hours(datetime(2026, *day, tzinfo=UTC))) for day in [(7, 1), (10, 25)])
    assert (str(summer.data[0].x[0])[11:16], summer.layout.xaxis.title.text) == (
        "02:00",
        "Time in Europe/Madrid",
    )
    assert [str(x)[11:13] for x in autumn.data[0].x] == ["00", "01", "02", "03"]
    assert "UTC" in autumn.layout.xaxis.title.text


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "Name what to plot"),
        ({"subject": "dddddddddddd"}, "no incident or event"),
        ({"subject": "select 'a'"}, "no column of numbers"),
        ({"subject": "from readings where false"}, "no values to plot"),
        ({"subject": "readngs"}, "show tables"),
        ({"subject": "readings", "sensor": "7"}, "chooses its own rows"),
        ({"sensor": "8"}, "no readings from 8"),
        ({"sensor": "7", "start": "2025-01-01"}, "give another period"),
        ({"record": "none"}, "no record"),
        ({"record": "trip", "sensor": "zzz"}, "not a known sensor of record trip"),
        ({"record": "trip", "start": "2026-02-01"}, "no samples in that period"),
        ({"sensor": "7", "output": "a.pdf"}, ".html or .png"),
    ],
)
def test_a_bad_request_is_explained(stocked, given, message):
    with pytest.raises(GridhouseError, match=message):
        plot(stocked, **given)


def test_the_command_writes_the_page(stocked, house, cli, tmp_path):
    house.symlink_to(stocked)
    assert cli("plot", "aaaaaaaaaaaa", cwd=tmp_path).stdout == "plot.html\n"
    assert "About aaaaaaaaaaaa." in (tmp_path / "plot.html").read_text("utf-8")
