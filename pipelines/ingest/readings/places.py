"""The columns that say where a reading was taken, and their checks."""

from ....warehouse.run import Run
from ...common.tabular import Check, Field

PLACES = (
    Field(
        "sensor_id", "text", synonyms=("sensor", "pmu", "pmu_id", "device", "device_id", "station", "site")
    ),
    Field("bus_id", "text", synonyms=("bus", "bus_no", "bus_number", "node", "node_id")),
    Field("branch_id", "text", synonyms=("branch", "branch_no", "line_id")),
    Field("phase", "text"),
)
PHASE = "case upper(phase) when 'L1' then 'A' when 'L2' then 'B' when 'L3' then 'C' else upper(phase) end"
NO_PHASE = Check(
    "phase", f"{PHASE} not in ('A', 'B', 'C')", "is not a phase", "Write A, B or C, or leave it empty."
)

_KNOWN_BUS = "bus_id in (select bus_id from grid_buses)"
_KNOWN_BRANCH = "branch_id in (select branch_id from grid_branches)"
ENDS = "select branch_id || ' ' || unnest([from_bus_id, to_bus_id]) from grid_branches"
_ADD_IT = "Correct it, or ingest the grid model that has it."
UNKNOWN_BUS = Check("bus_id", f"not {_KNOWN_BUS}", "is not a bus of the grid model", _ADD_IT)
UNKNOWN_BRANCH = Check("branch_id", f"not {_KNOWN_BRANCH}", "is not a branch of the grid model", _ADD_IT)
ELSEWHERE = Check(
    "branch_id",
    f"branch_id || ' ' || bus_id not in ({ENDS}) and {_KNOWN_BUS} and {_KNOWN_BRANCH}",
    "is a branch that does not end at this row's bus",
    "Check both against `branches`. An id is the branch's row in the grid file, from 1.",
)


def against_grid(run: Run) -> list[Check]:
    return [UNKNOWN_BUS, UNKNOWN_BRANCH, ELSEWHERE] * bool(run.snapshot.row_count("grid_snapshots"))


def terminal_name(*parts: str) -> str:
    """SQL. A sensor that spans buses may see both ends of one branch, so the bus is then part of the name."""
    other_bus = "if(sensor_id <> bus_id and branch_id is not null, bus_id, null)"
    return f"coalesce(nullif(concat_ws(':', {other_bus}, {', '.join(parts)}), ''), 'bus')"
