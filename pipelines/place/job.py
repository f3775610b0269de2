"""The place job."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from ...udfs.arrays import FloatArray
from ...udfs.grid.network import Network
from ...udfs.placement import greedy as placement
from ...warehouse import Folder, Warehouse
from ...warehouse.commit import start_run
from ...warehouse.grids import StoredGrids
from ...warehouse.run import Run
from ..common.grid_names import GridNames
from ..common.named_tables import NamedTable
from ..common.progress import warn
from ..common.settings import build_settings, require
from ..common.tabular import Check, Field, TableOptions, store
from ..simulate.grid.plan import numbers_of
from ..simulate.grid.scenario import PROTOCOLS, Scenario
from .scenarios import Outages, simulate_outages

_NEEDED_ENERGY = 36.0  # A step of six standard deviations is seen among thousands of lines.
_TODAYS_SENSORS = """
    select distinct bus_id from readings
    where ts > (select max(ts) - interval 1 day from readings) and coalesce(p_mw, q_mvar) is not null
"""


@dataclass(frozen=True)
class Settings:
    keep: tuple[str, ...] = ()  # Buses that have a sensor, besides those in the last day of readings.
    fresh: bool = False  # Plan as if the readings' sensors were not there.
    exclude: tuple[str, ...] = ()
    costs: Path | None = None  # A table of bus_id and cost. Other buses cost 1.
    outages: int = 2000
    normal: int = 480
    threshold: float = 15.0  # The GridWatch score from which a sensor sees an outage: the paper's c.
    # The simulator's protocol for loads, generation and noise.
    conditions: Literal["operations", "field", "gridwatch"] = "operations"
    seed: int = 0

    def __post_init__(self) -> None:
        require(
            self.outages >= 1 and self.normal >= 12, "Placement needs at least 1 outage and 12 normal ticks."
        )
        require(self.threshold > 0, "The threshold must be above 0.")

    def scenario(self) -> Scenario:
        conditions = Scenario(**PROTOCOLS[self.conditions])
        return replace(conditions, ticks=self.normal, outages=self.outages, seed=self.seed)


@dataclass(frozen=True)
class Placement:
    """One method's new buses, and its two measures after each. The lists begin with the kept sensors' value."""

    method: str
    bus_ids: list[str]
    coverage: list[float]
    evidence: list[float]
    optimum_bound: float | None
    bus_labels: Sequence[str] = ()  # The same buses by name.


def place(
    warehouse: Folder, budget: float, *, scheduler: str | None = None, **settings: Any
) -> list[Placement]:
    """Choose buses for new sensors by every method. `budget` is their number, or their total cost."""
    require(budget > 0, "The budget must be above 0.")
    chosen = build_settings(Settings, settings, "place")
    with start_run(Warehouse.open(warehouse), "place", asdict(chosen) | {"budget": budget}) as run:
        network = StoredGrids(run.db).model()
        present = [] if chosen.fresh else [row[0] for row in run.db.execute(_TODAYS_SENSORS).fetchall()]
        called = GridNames.of(run.db)
        names = {*map(called.bus, chosen.keep), *(bus for bus in present if bus in network.bus_numbers)}
        kept = sorted(numbers_of(sorted(names), network.bus_numbers, "bus"))
        costs = _costs(run, network, chosen.costs)
        costs[[*kept, *numbers_of([*map(called.bus, chosen.exclude)], network.bus_numbers, "bus")]] = np.inf
        require(
            bool((costs <= budget).any()),
            "No bus that is free and allowed fits the budget. Raise it, or use --fresh.",
        )
        outages = simulate_outages(network, chosen.scenario(), scheduler)
        found = placements(network, outages, kept, costs, budget, chosen)
        if sum(costs[network.bus_numbers[bus]] for bus in found[0].bus_ids) + costs.min() <= budget:
            warn("Part of the budget is unspent: no further bus sees any more of the simulated outages.")
        rows = [row for one in found for row in _rows(one, network, kept, costs)]
        run.replace("placements", pa.Table.from_pylist(rows))
        run.summary = f"Coverage {found[0].coverage[-1]:.1%}; {outages.redrawn} outages were redrawn."
    return [replace(one, bus_labels=[called.bus_labels[bus] for bus in one.bus_ids]) for one in found]


def placements(
    network: Network, outages: Outages, kept: list[int], costs: FloatArray, budget: float, settings: Settings
) -> list[Placement]:
    objectives = {
        "gridwatch": placement.Coverage(outages.scores, settings.threshold),
        "signature": placement.Evidence(outages.energies, _NEEDED_ENERGY),
    }
    choices = {
        name: placement.choose(objective, kept, costs, budget) for name, objective in objectives.items()
    }
    for name, order in placement.baseline_orders(network, outages.current, kept, settings.seed).items():
        choices[name] = placement.within_budget(order, costs, budget)
    found = []
    for name, buses in choices.items():
        coverage, evidence = (
            [0.0, *placement.curve(o, [*kept, *buses])][len(kept) :] for o in objectives.values()
        )
        bound = (
            placement.optimum_bound(objectives[name], kept, buses, costs, budget)
            if name in objectives
            else None
        )
        found.append(Placement(name, [network.bus_ids[bus] for bus in buses], coverage, evidence, bound))
    return found


def _costs(run: Run, network: Network, path: Path | None) -> FloatArray:
    run.delete("bus_costs")
    if path:
        fields = (
            Field("bus_id", "text", required=True, synonyms=("bus",)),
            Field("cost", "number", required=True),
        )
        free = Check("cost", "cost <= 0", "is not above 0", "Name buses that have a sensor with --keep.")
        store(run, NamedTable(run, path, fields, TableOptions()).stage("bus_costs", "bus_id, cost", [free]))
    given = dict(run.db.execute("select bus_id, cost from bus_costs").fetchall())
    return np.array([given.get(bus, 1.0) for bus in network.bus_ids])


def _rows(found: Placement, network: Network, kept: list[int], costs: FloatArray) -> list[dict[str, Any]]:
    ranked = [*((0, network.bus_ids[bus]) for bus in kept), *enumerate(found.bus_ids, 1)]
    return [
        {
            "method": found.method,
            "rank": rank,
            "bus_id": bus,
            "cost": costs[network.bus_numbers[bus]] if rank else 0.0,
            "coverage": found.coverage[rank],
            "evidence": found.evidence[rank],
            "optimum_bound": found.optimum_bound,
        }
        for rank, bus in ranked
    ]
