"""Checking channels that were tied to the grid model, against it and against one another."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .....warehouse import model
from .....warehouse.connection import fetch_records
from .....warehouse.delta import DataFile
from .....warehouse.period import to_microseconds
from .....warehouse.run import Run
from ....common.grid_names import GridNames
from ....common.progress import warn
from ..terminals import Terminal as Wired

if TYPE_CHECKING:  # The grid's numerics are slow to import, and a plain file needs none of them.
    from .....udfs.grid.network import Network
    from .....udfs.grid.terminal_checks import Suspect, Terminal

_MOST_NAMED = 20  # Channels that get a warning each. The rest are counted.
_VOLTAGE_RANGE_PU = (0.75, 1.25)  # Wider than any grid is run at, and narrower than a factor of √3.
_LIVE_PU = 1e-4  # Below this a bus is dead, not in the wrong unit.
_REMEDIES = {
    "sign": "Its sign looks reversed: power counts as positive from the bus into the branch. "
    "If so, give it a scale of -1",
    "scale": "Its unit or scale looks wrong. If so, correct it",
    "branch": "It may belong to another branch{}. If so, correct it",
}


def check_against_model(run: Run, file: str, staged: DataFile, terminals: Iterable[Wired]) -> None:
    """Warn of each channel whose sign, scale or branch looks wrong. A warning may be mistaken, so all is loaded."""
    tags = {
        (measure, terminal.bus_id, terminal.branch_id): source.channel
        for terminal in terminals
        for measure, source in terminal.sources.items()
        if terminal.bus_id
    }
    if not tags:
        return
    from .....warehouse.grids import StoredGrids

    grids, start = StoredGrids(run.db), staged.period.start
    if not (start and any(state.since_us <= to_microseconds(start) for state in grids.timeline)):
        return
    state = grids.state_at(to_microseconds(start))
    network, names = grids.network(state), GridNames(run.db, state.model_id)
    typical = fetch_records(run.db, model.step("ingest/typical_readings"), {"path": str(staged.path)})
    doubts = [
        *dict.fromkeys(_voltage_doubts(typical, tags, names)),
        *_flow_doubts(typical, tags, names, network),
    ]
    for doubt in doubts[:_MOST_NAMED]:
        warn(f"{file}: {doubt} in a --channels file.")
    if len(doubts) > _MOST_NAMED:
        warn(
            f"{file}: {len(doubts) - _MOST_NAMED:,} more channels look wrong. Check that the model is the right one."
        )


def _voltage_doubts(
    typical: list[dict], tags: Mapping[tuple[str, str, str], str], names: GridNames
) -> Iterator[str]:
    for row in typical:
        tag, bus = (
            tags.get(("v_kv", row["bus_id"], row["branch_id"] or "")),
            names.index.buses.get(row["bus_id"]),
        )
        if tag and bus and row["v_kv"] and bus.base_kv:
            v_pu = row["v_kv"] / bus.base_kv
            if v_pu > _LIVE_PU and not _VOLTAGE_RANGE_PU[0] < v_pu < _VOLTAGE_RANGE_PU[1]:
                is_to_neutral = math.isclose(v_pu * math.sqrt(3), 1, rel_tol=0.1)
                advice = (
                    "It looks line-to-neutral: pass --voltage line-to-neutral, or give it a scale of 1.732"
                )
                advice = advice if is_to_neutral else "Its unit, scale or bus looks wrong. If so, correct it"
                yield f'"{tag}" reads {row["v_kv"]:.4g} kV at {names.bus_labels[bus.bus_id]}. {advice}'


def _flow_doubts(
    typical: list[dict], tags: Mapping[tuple[str, str, str], str], names: GridNames, network: "Network"
) -> Iterator[str]:
    from .....udfs.grid.power_flow import AcFlow
    from .....udfs.grid.terminal_checks import suspects

    measured: dict[Terminal, float] = {}
    called: dict[Terminal, str] = {}
    for row in typical:
        branch, place = network.branch_numbers.get(row["branch_id"]), (row["bus_id"], row["branch_id"])
        if branch is not None and row["p_mw"] is not None and network.in_service[branch]:
            terminal = (branch, int(network.bus_ids[network.to_bus[branch]] == row["bus_id"]))
            measured[terminal] = row["p_mw"]
            called[terminal] = tags.get(("p_mw", *place)) or tags.get(("i_a", *place), "")
    if not measured:
        return
    flow = AcFlow(network)
    voltage = flow.solve()
    modelled = (
        np.full(flow.ends.shape, np.nan)
        if voltage is None
        else flow.end_powers(voltage).real * network.base_mva
    )
    for suspect in suspects(network, measured, modelled):
        if tag := called[suspect.terminal]:
            yield f'"{tag}" reads {measured[suspect.terminal]:,.4g} MW {_explained(suspect, names, network)}'


def _explained(suspect: "Suspect", names: GridNames, network: "Network") -> str:
    def label(branch: int) -> str:
        return names.branch_labels[network.branch_ids[branch]]

    witness = {
        "far end": "the far end implies",
        "bus": "the bus's other flows imply",
        "model": "the model has",
    }
    other = "" if suspect.other_branch is None else f", such as {label(suspect.other_branch)}"
    return (
        f"into {label(suspect.terminal[0])}, where {witness[suspect.witness]} {suspect.expected_mw:,.4g} MW. "
        + _REMEDIES[suspect.fault].format(other)
    )
