"""A grid as a table of branches, with or without one of buses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ....warehouse.run import Run
from ...common.progress import warn
from ...common.tabular import Check, Field, TableOptions, read_table
from .parts import BUS_KINDS, Branch, Bus, Generator, Parts

_BRANCH_FIELDS = (
    Field("branch_id", "text", synonyms=("id", "uid", "branch")),
    Field("from_bus_id", "text", required=True, synonyms=("from_bus", "from", "f_bus")),
    Field("to_bus_id", "text", required=True, synonyms=("to_bus", "to", "t_bus")),
    Field("x_pu", "number", required=True, synonyms=("x", "br_x")),
    Field("r_pu", "number", synonyms=("r", "br_r")),
    Field("b_pu", "number", synonyms=("b", "br_b")),
    *(Field(f"{end}_{part}_pu", "number") for end in ("from", "to") for part in "gb"),
    Field("tap_ratio", "number", synonyms=("tap", "ratio", "tr_ratio")),
    Field("shift_deg", "number", synonyms=("shift", "angle")),
    Field("rating_mva", "number", synonyms=("rating", "rate_a", "cont_rating")),
    Field("in_service", "flag", synonyms=("status", "br_status")),
    Field("name", "text", synonyms=("branch_name", "line_name")),
    Field("circuit", "text", synonyms=("ckt", "circuit_id")),
    Field("mrid", "text"),
)
SITE_FIELDS = (
    Field("station", "text", synonyms=("substation", "station_name", "substation_name", "sub_name")),
    Field("latitude_deg", "number", synonyms=("latitude", "lat")),
    Field("longitude_deg", "number", synonyms=("longitude", "lon", "lng", "long")),
)
_BUS_FIELDS = (
    Field("bus_id", "text", required=True, synonyms=("bus", "bus_i", "id")),
    Field("kind", "text", synonyms=("type", "bus_type")),
    Field("base_kv", "number", synonyms=("kv", "vn_kv")),
    Field("area", "text", synonyms=("bus_area",)),
    Field("zone", "text"),
    Field("load_mw", "number", synonyms=("pd", "mw_load")),
    Field("load_mvar", "number", synonyms=("qd", "mvar_load")),
    Field("shunt_mw", "number", synonyms=("gs", "mw_shunt_g")),
    Field("shunt_mvar", "number", synonyms=("bs", "mvar_shunt_b")),
    Field("generation_mw", "number", synonyms=("pg",)),
    Field("generation_mvar", "number", synonyms=("qg",)),
    Field("v_pu", "number", synonyms=("vm", "v_mag")),
    Field("v_angle_deg", "number", synonyms=("va", "v_angle")),
    Field("q_min_mvar", "number", synonyms=("qmin",)),
    Field("q_max_mvar", "number", synonyms=("qmax",)),
    Field("name", "text", synonyms=("bus_name",)),
    Field("mrid", "text"),
    *SITE_FIELDS,
)
_KINDS = {"SLACK": "REF"} | {str(key): kind for code, kind in BUS_KINDS.items() for key in (code, kind)}
_KIND_CHECK = Check(
    "kind", f"upper(kind) not in {tuple(_KINDS)}", "is not a kind of bus", "Write PQ, PV, REF or ISOLATED."
)


def read_grid_tables(
    run: Run, branches: Path, buses: Path | None, base_mva: float, options: TableOptions
) -> Parts:
    parts = Parts(base_mva)
    for place, row in _rows(run, branches, _BRANCH_FIELDS, options):
        half = complex(0, row.get("b_pu", 0) / 2)
        parts.branches.append(
            Branch(
                place,
                row["from_bus_id"],
                row["to_bus_id"],
                _pair(row, "r_pu", "x_pu"),
                from_shunt=half + _pair(row, "from_g_pu", "from_b_pu"),
                to_shunt=half + _pair(row, "to_g_pu", "to_b_pu"),
                tap_ratio=row.get("tap_ratio") or 1.0,
                shift_deg=row.get("shift_deg", 0.0),
                rating_mva=row.get("rating_mva", 0.0),
                in_service=row.get("in_service", True),
                branch_id=row.get("branch_id"),
                **_among(row, "name", "circuit", "mrid"),
            )
        )
    if buses is None:
        for name in dict.fromkeys(end for b in parts.branches for end in (b.from_bus_id, b.to_bus_id)):
            parts.add_bus(Bus("", name))
        return parts
    for place, row in _rows(run, buses, _BUS_FIELDS, replace(options, rename=(), sheet=None), [_KIND_CHECK]):
        _add_bus(parts, f"{buses.name} {place}", row)
    ends = {end for branch in parts.branches for end in (branch.from_bus_id, branch.to_bus_id)}
    if apart := [bus.bus_id for bus in parts.buses if bus.bus_id not in ends]:
        warn(f"{buses.name}: no branch ends at {', '.join(apart[:10])}. Remove any row that is not a bus.")
    return parts


def _add_bus(parts: Parts, place: str, row: dict[str, Any]) -> None:
    own = _among(row, "base_kv", "area", "zone", "v_pu", "v_angle_deg", "name", "mrid")
    own |= _among(row, *(field.name for field in SITE_FIELDS))
    bus = parts.add_bus(Bus(place, row["bus_id"], _KINDS[row.get("kind", "PQ").upper()], **own))
    bus.load, bus.shunt = _pair(row, "load_mw", "load_mvar"), _pair(row, "shunt_mw", "shunt_mvar")
    output = _pair(row, "generation_mw", "generation_mvar")
    if output or bus.kind in ("PV", "REF"):
        parts.generators.append(
            Generator(place, bus.bus_id, output, bus.v_pu, **_among(row, "q_min_mvar", "q_max_mvar"))
        )


def _rows(
    run: Run, path: Path, fields: Sequence[Field], options: TableOptions, checks: Sequence[Check] = ()
) -> Iterator[tuple[str, dict[str, Any]]]:
    for number, row in enumerate(read_table(run, path, fields, options, checks).to_pylist(), 1):
        yield f"row {number}", {name: value for name, value in row.items() if value is not None}


def _among(row: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: row[name] for name in names if name in row}


def _pair(row: dict[str, Any], real: str, imaginary: str) -> complex:
    return complex(row.get(real, 0), row.get(imaginary, 0))
