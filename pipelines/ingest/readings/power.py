"""Power from phasors: S = V I*."""

from ....warehouse.connection import fetch_value
from ....warehouse.run import Run
from .options import Options

PHASORS = ("v_pu", "v_kv", "v_angle_deg", "i_pu", "i_a", "i_angle_deg")
MAGNITUDES = ("i_a", "i_pu", "v_kv", "v_pu")
MEASURES = ("p_mw", "q_mvar", *PHASORS, "frequency_hz", "rocof_hz_per_s")
SERIES = "sensor_id || '|' || terminal"  # SQL for what tells apart the readings of one time.


def base_mva(run: Run, options: Options) -> float | None:
    return options.base_mva or fetch_value(run.db, "select max(base_mva) from current_model")


def apparent_power(base: float | None) -> str:
    """SQL for MVA from a row's stored columns. NULL without both magnitudes in like units."""
    physical = "v_kv * i_a / 1000 * if(phase is null, sqrt(3), 1)"
    per_unit = f"v_pu * i_pu * {float(base)!r} / if(phase is null, 1, 3)" if base else "null"
    return f"coalesce({physical}, {per_unit})"


def phasor_power(base: float | None) -> tuple[str, str]:
    """SQL for P and Q, likewise."""
    apparent, between = apparent_power(base), "radians(v_angle_deg - i_angle_deg)"
    return f"{apparent} * cos({between})", f"{apparent} * sin({between})"


def with_power(rows: str, base: float | None) -> str:
    p_mw, q_mvar = phasor_power(base)
    return f"select * replace (coalesce(p_mw, {p_mw}) as p_mw, coalesce(q_mvar, {q_mvar}) as q_mvar) from ({rows})"
