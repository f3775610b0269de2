"""Reading a report's page, and storing what it should show."""

import html
import re
from datetime import timedelta

import pyarrow as pa
from grids import START

from gridhouse.pipelines.report import report
from gridhouse.warehouse import Warehouse
from gridhouse.warehouse.commit import start_run

MARKUP = "<script>alert('$end')</script>\"&"
MINUTE = timedelta(minutes=1)
DAY = 1440  # In minutes.


def words(page, section=None):
    """The text of the page or of one section, without its SQL."""
    if section:
        page = re.search(rf'<(section|details)[^>]* id="{section}".*?</\1>', page, re.S)[0]
    return " ".join(html.unescape(re.sub(r"<(pre|style)>.*?</\1>|<[^>]+>", " ", page, flags=re.S)).split())


def read(house, *arguments, **options):
    return report(house, *arguments, **options).read_text("utf-8")


def store(house, **tables):
    with start_run(Warehouse.open_or_create(house), "test") as run:
        for name, content in tables.items():
            run.append(name, pa.Table.from_struct_array(pa.array(content)))


def event(event_id, minute, method="signature", kind="line_outage", severity="medium", **more):
    at = START + minute * MINUTE
    times = {"started_at": at, "detected_at": at, "ended_at": at + 5 * MINUTE}
    names = {"event_id": event_id, "method": method, "kind": kind, "severity": severity}
    return names | times | {"summary": f"About {event_id}."} | more


def verdict(event_id, said, note=None):
    facts = {"method": "signature", "kind": "line_outage", "started_at": START}
    return {"event_id": event_id, "verdict": said, "note": note} | facts


def listed(page, section="attention"):
    """The leading events of the items, in order. Those set aside come under their own reason."""
    return re.findall(r"About (\w+)\.", re.split("Not over yet|(?<=.)Set aside", words(page, section))[0])
