"""The locate job."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa

from ...udfs.arrays import FloatArray, IntArray
from ...udfs.grid.lodf import DcFlow
from ...udfs.grid.network import Network
from ...udfs.locate.angles import AngleModel
from ...udfs.locate.search import Result, Search, search
from ...warehouse import Folder, Warehouse
from ...warehouse.commit import start_run
from ...warehouse.grids import StoredGrids
from ...warehouse.period import Period, to_microseconds
from ...warehouse.run import Run
from ..common.grid_names import GridNames
from ..common.printing import Readable
from ..common.settings import build_settings, require
from .stored_angles import StoredAngles, stored_angles

_MOST_CELLS = 30_000_000  # Readable buses times branches. It keeps that matrix to 240 MB.
_RIVALS = 5  # The most answers that are stored.
_LEAST_PROBABILITY = 0.01  # A less likely rival is not worth listing.
_OPEN_SHARE = 0.2  # A line left with less of its susceptance is said to have opened: the estimate is rough.
_LEAST_CHANGES = 8  # Fewer past changes in angle are too few to fit the noise to.


@dataclass(frozen=True)
class Settings(Search):
    # The noise in each bus's injection. Default: fitted to past angles, or 1% of the mean injection.
    noise_mw: float | None = None

    def __post_init__(self) -> None:
        counts = (self.per_step, self.budget, self.most_lines, self.lines or 1)
        require(min(counts) >= 1, "per_step, budget, most_lines and lines must be at least 1.")
        require(
            0 <= self.error_probability < 1, "The error probability must be from 0 up to 1, such as 0.05."
        )
        require(self.noise_mw is None or self.noise_mw > 0, "noise_mw must be above 0.")


@dataclass(frozen=True)
class Located(Readable):
    """The rows that went to `locate_reads` and `locate_answers`."""

    ts: datetime
    reads: list[dict[str, Any]]
    answers: list[dict[str, Any]]
    branch_labels: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    bus_labels: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def branch_ids(self) -> list[str]:
        return [row["branch_id"] for row in self.answers if row["rank"] == 1 and row["branch_id"]]

    def __str__(self) -> str:
        lines = []
        for rank in range(1, self.answers[-1]["rank"] + 1):
            rows = [row for row in self.answers if row["rank"] == rank]
            sure = "" if rows[0]["probability"] is None else f" ({min(rows[0]['probability'], 0.99):.0%})"
            lead = f"{self.ts:%Y-%m-%d %H:%M:%S} UTC:" if rank == 1 else "  or"
            lines.append(f"{lead} {' and '.join(_described(row, self.branch_labels) for row in rows)}{sure}")
        ending = (
            ""
            if self.answers[0]["is_settled"]
            else " The buses or the budget ran out before the answer was sure."
        )
        read = (self.bus_labels.get(row["bus_id"], row["bus_id"]).removeprefix("bus ") for row in self.reads)
        return "\n".join([*lines, f"Buses read, in order: {', '.join(read)}.{ending}"])


def _described(row: dict[str, Any], labels: Mapping[str, str]) -> str:
    line, share = row["branch_id"], row["remaining_share"]
    if line is None:
        return "nothing changed"
    label = labels.get(line, f"line {line}")
    return (
        f"{label} opened"
        if share < _OPEN_SHARE
        else f"the reactance of {label} became {1 / share:.2g} times as large"
    )


def locate(
    warehouse: Folder,
    at: str | datetime,
    poll: Callable[[str], float] | None = None,
    before: Mapping[str, float] | None = None,
    **settings: Any,
) -> Located:
    """Find the lines that changed at that time, from the stored angles at and just before it.

    With `poll`, which gives a bus's present angle in degrees, buses are asked one by one instead.
    `before` then holds the earlier angle of each bus that can be polled. It defaults to the
    last stored ones, or else to the DC model's at every bus.
    """
    house, chosen = Warehouse.open(warehouse), build_settings(Settings, settings, "locate")
    at = house.moment(at)
    with start_run(house, "locate", asdict(chosen) | {"at": at}) as run:
        stored = stored_angles(run, at, including=poll is None)
        at, past = (at, stored.angles) if poll else (stored.last_at, stored.angles[:-1])
        grids = StoredGrids(run.db)
        network = grids.network(
            grids.state_at(stored.ts_us[len(past) - 1] if len(past) else to_microseconds(at))
        )
        earlier = _earlier_angles(network, stored, past, before, polled=poll is not None)
        present = dict(zip(stored.bus_ids, np.degrees(stored.angles[-1:]).ravel(), strict=False))
        reference, buses = _readable(network, list(earlier))
        model = AngleModel(network, buses, reference)
        _set_noise(model, reference, stored.bus_ids, past, chosen.noise_mw)

        def moved(bus: int) -> float:
            name = network.bus_ids[bus]
            angle = poll(name) if poll else present[name]
            require(math.isfinite(angle), f"Polling bus {name} gave {angle}. Leave it out of `before`.")
            return math.radians(angle) - earlier[name]

        turn = moved(reference)
        result = search(model, lambda bus: math.remainder(moved(bus) - turn, math.tau), chosen)
        return _store(run, at, reference, result, chosen)


def _earlier_angles(
    network: Network, stored: StoredAngles, past: FloatArray, before: Mapping[str, float] | None, polled: bool
) -> dict[str, float]:
    if before is not None:
        return {bus: math.radians(angle) for bus, angle in before.items() if polled or bus in stored.bus_ids}
    if not len(past):
        return dict(zip(network.bus_ids, DcFlow(network).operating_angles(), strict=True))
    known = ~np.isnan(past[-1] + stored.angles[-1])
    return {
        bus: angle for bus, angle, is_known in zip(stored.bus_ids, past[-1], known, strict=True) if is_known
    }


def _readable(network: Network, names: list[str]) -> tuple[int, IntArray]:
    """The reference, and the other buses of its island, best connected first and as many as memory allows."""
    buses = np.array([network.bus_numbers[name] for name in names if name in network.bus_numbers], np.int64)
    require(
        len(buses) >= 3, "locate needs angles at three or more buses of the grid model. Check their bus_id."
    )
    buses = buses[network.island[buses] == np.bincount(network.island[buses]).argmax()]
    buses = buses[
        np.lexsort((buses, -np.diff(network.adjacency.indptr)[buses], ~np.isin(buses, network.references)))
    ]
    return int(buses[0]), buses[1 : 1 + _MOST_CELLS // len(network.branch_ids)]


def _set_noise(
    model: AngleModel, reference: int, names: list[str], past: FloatArray, noise_mw: float | None
) -> None:
    network, columns = model.network, {name: column for column, name in enumerate(names)}
    padded = np.pad(past, ((0, 0), (0, 1)), constant_values=np.nan)
    steps = np.diff(
        padded[:, [columns.get(network.bus_ids[bus], -1) for bus in (reference, *model.buses)]], axis=0
    )
    changes = np.angle(np.exp(1j * (steps[:, 1:] - steps[:, :1])))
    changes = changes[~np.isnan(changes).any(axis=1)]
    if noise_mw is None and len(changes) >= _LEAST_CHANGES:
        model.fit_noise(changes)
    else:
        model.set_noise(noise_mw / network.base_mva if noise_mw else 0.01 * model.mean_injection)


def _store(run: Run, at: datetime, reference: int, result: Result, settings: Settings) -> Located:
    model, key = result.readings.model, {"ts": at, "rule": settings.rule}
    buses, changes = [reference, *model.buses[result.readings.order]], [0.0, *result.readings.changes]
    reads = [
        key
        | {
            "position": n,
            "step": -(-n // settings.per_step),
            "bus_id": model.network.bus_ids[bus],
            "angle_change_deg": math.degrees(change),
        }
        for n, (bus, change) in enumerate(zip(buses, changes, strict=True))
    ]
    answers = []
    for rank, found in enumerate(result.explanations[:_RIVALS], 1):
        if rank == 1 or found.probability >= _LEAST_PROBABILITY:
            names = [model.network.branch_ids[line] for line in found.lines]
            shares = model.remaining_susceptance(found.lines, found.transfers).clip(min=0).tolist()
            shared = {
                "rank": rank,
                "probability": None if math.isnan(found.probability) else found.probability,
            }
            answers += [
                key | shared | {"branch_id": name, "remaining_share": share, "is_settled": result.is_settled}
                for name, share in list(zip(names, shares, strict=True)) or [(None, None)]
            ]
    for table, rows in (("locate_reads", reads), ("locate_answers", answers)):
        run.delete(table, "rule = $rule", {"rule": settings.rule}, Period.spanning(at, at))
        run.append(table, pa.Table.from_pylist(rows))
    called = GridNames.of(run.db, at)
    located = Located(at, reads, answers, called.branch_labels, called.bus_labels)
    run.summary = str(located).partition("\n")[0]
    return located
