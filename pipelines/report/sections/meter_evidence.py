"""Evidence for a meter's event: four weeks of what it logged, or of what the fleet shared."""

from zoneinfo import ZoneInfo

from ....warehouse.period import MICROSECOND
from ...common.days import Days
from ..reader import Reader, Row
from .evidence import Evidence

_DAYS = 28


def meter_evidence(reader: Reader, event: Row) -> Evidence | None:
    if event["kind"] != "meter":
        return None
    evidence = Evidence()
    day = (event["detected_at"] - MICROSECOND).astimezone(ZoneInfo(reader.timezone)).date()
    days = Days(day, day).with_earlier(_DAYS - 1)
    rows = evidence.rows(
        reader.ask(
            "meter_history" if event["meter_id"] else "fleet_history",
            days.period(reader.timezone),
            meter_id=event["meter_id"],
            summary=event["summary"],
            day=day,
            is_habit=event["detector"] == "recurring",
        )
    )
    if not rows:
        evidence.notes.append("The meter events behind this are not in the warehouse's last four weeks.")
        return evidence
    evidence.calendar = {
        "title": f"What meter {event['meter_id']} logged"
        if event["meter_id"]
        else "Meters that logged each type",
        "days": [days[n] for n in range(_DAYS)],
        "rows": [row | {"by_day": dict(zip(row["days"], row["counts"], strict=True))} for row in rows],
    }
    if left_out := rows[0]["type_count"] - len(rows):
        evidence.notes.append(f"Left out: {left_out:,} more of the event types.")
    return evidence
