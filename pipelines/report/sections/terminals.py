"""Words for terminals and their values, as legends show them."""

from datetime import datetime

from ....warehouse.period import Period
from ..reader import Reader, Row
from .evidence import Evidence

UNITS = {"p_mw": "MW", "q_mvar": "Mvar"}


def named_terminals(
    reader: Reader, evidence: Evidence, terminals: list[Row], onset: datetime, window: Period
) -> list[Row]:
    """Each gains `bus_id`, `sensor` in words, and a `name` such as "ALDER (sensor 1) to BIRCH (branch 89)"."""
    if not terminals:
        return []
    keys = [[row["sensor_id"], row["terminal"]] for row in terminals]
    given = {"terminals": keys, "sensor_ids": sorted({key[0] for key in keys}), "onset": onset}
    found = evidence.rows(reader.ask("terminal_names", window, **given))
    known = {(row["sensor_id"], row["terminal"]): row for row in found}
    unknown = dict.fromkeys(("bus_id", "branch_id", "bus_name", "far_name"))
    rows = [unknown | row | known.get((row["sensor_id"], row["terminal"]), {}) for row in terminals]
    return [row | {"sensor": _sensor(row), "name": _name(row)} for row in rows]


def _sensor(row: Row) -> str:
    return (
        f"{row['bus_name']} (sensor {row['sensor_id']})" if row["bus_name"] else f"Sensor {row['sensor_id']}"
    )


def _name(row: Row) -> str:
    sensor = _sensor(row)
    if row["far_name"]:
        return f"{sensor} to {row['far_name']} (branch {row['branch_id']})"
    return f"{sensor}, line {row['branch_id']}" if row["branch_id"] else f"{sensor}, {row['terminal']}"


def figure(value: float, signed: bool = False) -> str:
    """To three digits or so, with a true minus sign."""
    decimals = 0 if abs(value) >= 100 else 1 if abs(value) >= 1 else 2
    return f"{value:{'+' * signed}z,.{decimals}f}".replace("-", "−")
