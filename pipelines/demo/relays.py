"""The demo's relay records: the fault that took out one of the grid's lines, as both its ends saw it."""

import csv
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path

from ...udfs.waveforms.fault_distance import Line
from ...warehouse import model
from ..ingest import ingest
from ..query import sql
from ..simulate.feeder.line_fault import LineFault, simulate_line_fault

_OHMS_PER_KM = 0.4  # The model has no lengths. This is an overhead line's reactance.
_ZERO_OVER_POSITIVE = 3.0  # The ratio of zero- to positive-sequence impedance, typical of an overhead line.
_SHARE = 0.37  # Where the fault lies, as a share of the line's length.


def add(warehouse: Path, inputs: Path) -> None:
    (outage,) = sql(warehouse, model.step("demo/faulted_line"))
    ohms = complex(outage["r_ohm"], outage["x_ohm"])
    line = Line(round(ohms.imag / _OHMS_PER_KM, 1), ohms, _ZERO_OVER_POSITIVE * ohms)
    ends = outage["near_name"], outage["far_name"]
    fault = LineFault(ends, line, outage["base_kv"], outage["started_at"] - timedelta(seconds=4), _SHARE)
    records = simulate_line_fault(inputs, fault)
    row = {
        "line_id": "–".join(ends),
        "sensor_id": ends[0],
        "remote_sensor_id": ends[1],
        "length_km": line.length_km,
        "r1_ohm": ohms.real,
        "x1_ohm": ohms.imag,
        "r0_ohm": line.zero_ohm.real,
        "x0_ohm": line.zero_ohm.imag,
        "branch_id": outage["branch_id"],
    }
    labels = [
        {
            "record_id": end.record.stem,
            "started_at": onset.isoformat(),
            "ended_at": cleared.isoformat(),
            "kind": "fault",
        }
        for end in records
        for onset, cleared in end.faults
    ]
    ingest(warehouse, "lines", _written(inputs / "lines.csv", [row]))
    ingest(warehouse, "waveforms", [end.record for end in records])
    ingest(warehouse, "labels", _written(inputs / "labels.csv", labels))


def _written(path: Path, rows: Sequence[Mapping[str, object]]) -> Path:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    return path
