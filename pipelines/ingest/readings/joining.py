"""Storing a file that holds only some of a terminal's channels. The stored values of the others are kept."""

from dataclasses import dataclass, replace

from ....warehouse.connection import fetch_value
from ....warehouse.data_files import DataFile
from ....warehouse.quoting import parquet_scan
from ....warehouse.run import Run
from ....warehouse.upsert import Counts, note_partial_rows, value_counts
from ...common import tabular
from ...common.tabular import Staged
from .power import MEASURES, PHASORS, phasor_power

_POWERS = ("p_mw", "q_mvar")
_JOINED = (*MEASURES, "bus_id", "branch_id", "phase")


@dataclass(frozen=True)
class StagedChannels(Staged):
    """`measured` are the measures that the file gives. In those that it `clears`, an empty cell removes a value."""

    base_mva: float | None = None
    measured: frozenset[str] = frozenset()
    clears: frozenset[str] = frozenset()


def store_channels(run: Run, staged: StagedChannels) -> Counts:
    """A row that only adds to a stored reading corrects nothing, and counts as merged."""
    near = run.snapshot.files("readings", staged.file.period) if staged.file.rows else []
    if not near or _fills_the_same_columns(run, staged, near):
        return tabular.store(run, staged)
    stored = run.snapshot.scan("readings", staged.file.period)
    joined = run.stage("readings", _beside_stored(staged, stored))
    note_partial_rows(run, "readings", staged.file, joined)
    keeps = " and ".join(
        f"(old.{name} is null or new.{name} is not distinct from old.{name})" for name in _JOINED
    )
    adds = " or ".join(f"(old.{name} is null and new.{name} is not null)" for name in _JOINED)
    extended = fetch_value(
        run.db,
        f"select count(*) from {parquet_scan([joined.path])} as new"
        f" join {stored} as old using (ts, sensor_id, terminal) where {keeps} and ({adds})",
    )
    return tabular.store(run, replace(staged, file=joined)) + Counts(corrected=-extended, merged=extended)


def _fills_the_same_columns(run: Run, staged: StagedChannels, near: list[DataFile]) -> bool:
    """Then there is no gap to fill on either side, as when one system's exports overlap, and the join is spared."""
    new, old = value_counts(run, [staged.file]), value_counts(run, near)
    both_full = (staged.file.rows, sum(file.rows for file in near))
    full = {name for name in _JOINED if (new.get(name, 0), old.get(name, 0)) == both_full}
    empty = {name for name in _JOINED if (new.get(name, 0), old.get(name, 0)) == (0, 0)}
    powers_are_plain = all(
        name in staged.measured if name in full else "i_angle_deg" in empty for name in _POWERS
    )
    return full | empty == set(_JOINED) and powers_are_plain


def _beside_stored(staged: StagedChannels, stored: str) -> str:
    """Power is worked out again where the phasors are new or changed, unless it was measured."""

    def kept(name: str) -> str:
        return f"new.{name}" if name in staged.clears else f"coalesce(new.{name}, old.{name})"

    def given(name: str) -> str:
        return f"new.{name}" if name in staged.measured else f"if(old.i_angle_deg is null, null, new.{name})"

    others = [name for name in _JOINED if name not in _POWERS]
    joined = f"""
        select ts, sensor_id, terminal, {", ".join(f"{kept(name)} as {name}" for name in others)},
            {", ".join(f"{given(name)} as new_{name}, old.{name} as old_{name}" for name in _POWERS)},
            {" or ".join(f"new.{name} <> old.{name}" for name in PHASORS)} as is_changed
        from {parquet_scan([staged.file.path])} as new left join {stored} as old using (ts, sensor_id, terminal)
    """
    power = (
        f"new_{name} as {name}"
        if name in staged.clears
        else f"coalesce(new_{name}, if(is_changed or old_{name} is null, {derived}, null), old_{name}) as {name}"
        for name, derived in zip(_POWERS, phasor_power(staged.base_mva), strict=True)
    )
    return f"select ts, sensor_id, terminal, {', '.join([*others, *power])} from ({joined}) order by ts"
