import re
from datetime import timedelta

import pytest
from grids import START, ingest_frame, steady
from report_pages import DAY, MARKUP, event, store, verdict, words

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.report import report


def links(page):
    return dict(re.findall(r'<a rel="(\w+)" href="([^"]+)"', page.read_text("utf-8")))


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """Reports of 5, 6 and 9 January, written out of order."""
    house = tmp_path_factory.mktemp("index") / "house"
    ingest_frame(house, steady())
    detect(house, "gridwatch")
    bad = {"kind": "bad_data", "sensor_id": MARKUP, "severity": "low"}
    store(
        house,
        events=[
            event("ancient", -100 * DAY, branch_id="9", ended_at=None),
            event("december", -30 * DAY, branch_id="4"),
            event("judged", DAY, branch_id="4"),
            event("wrong", DAY + 10, branch_id="4", severity="high", ended_at=None),
            event("unit", 4 * DAY, kind="generator_trip", severity="high", bus_id="2"),
            event("stuck", 2 * DAY, **bad),
            event("again", 4 * DAY + 10, **bad),
            event("future", 5 * DAY, branch_id="4", ended_at=None),
        ],
        verdicts=[verdict("judged", "confirmed"), verdict("wrong", "false_alarm")],
    )
    for day in (4, 0, 1):
        page = report(house, START.date() + timedelta(day))
    return page.parent


def test_the_index_has_the_days_what_is_left_to_do_trends_and_recurring_places(reports):
    page = (reports / "index.html").read_text("utf-8")
    days = re.findall(r'<a class="(\w+)" href="2026-01-(\d\d).html" title="([^"]+)"', page)
    assert days == [
        ("quiet", "05", "5 Jan: a quiet night"),
        ("medium", "06", "6 Jan: 1 medium"),
        ("high", "09", "9 Jan: 1 high, 1 low"),
    ]
    assert re.findall(r"About (\w+)", words(page, "open")) == ["ancient"]
    assert re.findall(r"About (\w+)", words(page, "unjudged")) == ["unit"]
    assert "Bad sensor 2 0 Generator trip 1 0 Line outage 1 1" in words(page, "trends")
    assert "Line 4 2 Line outage 6 Jan" in words(page, "recurring")
    assert f"Sensor {MARKUP} 2 Bad sensor 9 Jan" in words(page, "recurring")


def test_each_day_links_to_the_reports_on_either_side(reports):
    assert [links(reports / f"2026-01-0{day}.html") for day in (5, 6, 9)] == [
        {"index": "index.html", "next": "2026-01-06.html"},
        {"prev": "2026-01-05.html", "index": "index.html", "next": "2026-01-09.html"},
        {"prev": "2026-01-06.html", "index": "index.html"},
    ]


@pytest.mark.parametrize("width", [1200, 360])
def test_a_browser_follows_the_index_to_a_report_and_back(reports, browser, width):
    assert browser.open(reports / "index.html", width) == ([], [])
    for link, title in [
        (".month a.medium", "2026-01-06"),
        ("a[rel=next]", "2026-01-09"),
        ("a[rel=index]", "all reports"),
        ("#unjudged a", "2026-01-09"),
    ]:
        assert browser.evaluate("document.documentElement.scrollWidth") == width
        browser.click(link)
        browser.wait_for(f"document.readyState == 'complete' && document.title == 'Gridhouse: {title}'")
    assert "About unit." in browser.evaluate("document.querySelector(':target').textContent")


def test_an_index_that_is_not_ours_and_a_page_elsewhere_are_left_alone(house, write, tmp_path, capsys):
    store(house, events=[event("one", 10)])
    assert links(report(house, "2026-01-05", tmp_path / "out" / "2026-01-05.html")) == {}
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["2026-01-05.html"]
    own = write("house/reports/index.html", "Our intranet")
    write("house/reports/2026-01-04.html", b"A page from before there were links: \xe9")
    assert links(report(house, "2026-01-05"))["prev"] == "2026-01-04.html"
    assert own.read_text() == "Our intranet"
    assert "is not Gridhouse's" in capsys.readouterr().err
