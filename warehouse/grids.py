"""Stored grid models and topologies, as networks to compute on."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..udfs.arrays import FloatArray, IntArray
from ..udfs.grid.graph_distance import FactorCache, Transition
from ..udfs.grid.network import Network
from .connection import Connection, fetch_value
from .errors import GridhouseError

BEGINNING_US = np.iinfo(np.int64).min
Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class State:
    """What the grid is from `since_us` on, by the models and the switching log."""

    since_us: int
    topology_id: str
    model_id: str
    open_branch_ids: list[str]


class StoredGrids:
    """Loads each model once, and keeps the factors of the topologies last used."""

    def __init__(self, db: Connection) -> None:
        self._db = db
        self._models: dict[str, Network] = {}
        self._sensor_buses: dict[str, list[str]] = {}
        self._factors = FactorCache()
        self._lock = threading.RLock()  # DuckDB calls functions from several threads.

    @cached_property
    def timeline(self) -> list[State]:
        rows = self._db.execute(
            f"select coalesce(epoch_us(ts), {BEGINNING_US}), topology_id, model_id, open_branch_ids"
            " from topology_changes order by ts nulls first"
        ).fetchall()
        return [State(*row) for row in rows]

    def state_at(self, ts_us: int) -> State:
        earlier = [state for state in self.timeline if state.since_us <= ts_us]
        if not earlier:
            raise GridhouseError("No grid model holds at that time. Load one with `gridhouse ingest grid`.")
        return earlier[-1]

    def model(self, model_id: str | None = None) -> Network:
        """A model as ingested; the current one by default."""
        model_id = model_id or self._current_model_id
        if model_id not in self._models:
            self._models[model_id] = _load_model(self._db, model_id)
        return self._models[model_id]

    def network(self, state: State) -> Network:
        model = self.model(state.model_id)
        return model.with_open(model.branch_numbers[name] for name in state.open_branch_ids)

    def topology(self, topology_id: str) -> Network:
        if topology_id not in self._first_states:
            raise GridhouseError(
                f'"{topology_id}" is not a known topology. Take one from `topologies` or topology_at(ts).'
            )
        return self.network(self._first_states[topology_id])

    def lodf(self, topology: str | None, outaged: str, observed: Sequence[str]) -> FloatArray:
        with self._lock:
            network = self.topology(topology) if topology else self.model()
            try:
                line, *others = (network.branch_numbers[name] for name in (outaged, *observed))
            except KeyError as unknown:
                raise GridhouseError(
                    f"{unknown} is not a branch of the grid. Take an id from `branches`."
                ) from None
            factors = self._factors.of(network).lodf(line)
            return np.full(len(others), np.nan) if factors is None else factors[others]

    def distance(self, a: str, b: str) -> float:
        with self._lock:
            return self.transition(a, b).distance()

    def local_distances(self, a: str, b: str, sensors: Sequence[str]) -> FloatArray:
        with self._lock:
            transition = self.transition(a, b)
            names, inverse = np.unique(sensors, return_inverse=True)
            buses = [self._buses_of(str(name), transition.union) for name in names]
            return transition.local_distances(buses)[inverse]

    def transition(self, a: str, b: str) -> Transition:
        first, second = sorted((a, b))  # Where two models differ on a branch, the order must not matter.
        return Transition(self.topology(first), self.topology(second), self._factors)

    @cached_property
    def _current_model_id(self) -> str:
        model_id = fetch_value(self._db, "select max(model_id) from current_model")
        if model_id is None:
            raise GridhouseError("There is no grid model. Load one with `gridhouse ingest grid`.")
        return model_id

    @cached_property
    def _first_states(self) -> dict[str, State]:
        return {state.topology_id: state for state in reversed(self.timeline)}

    def _buses_of(self, sensor: str, network: Network) -> list[str]:
        if not self._sensor_buses:
            query = "select sensor_id, list(distinct bus_id) from readings group by sensor_id"
            self._sensor_buses = dict(self._db.execute(query).fetchall())
        if sensor not in self._sensor_buses and sensor not in network.bus_numbers:
            raise GridhouseError(
                f'"{sensor}" is neither a sensor nor a bus. Take an id from `readings` or `buses`.'
            )
        return self._sensor_buses.get(sensor, [sensor])


def _load_model(db: Connection, model_id: str) -> Network:
    def columns(table: str) -> dict[str, np.ndarray]:
        query = f"select * from {table} where model_id = $id order by position"
        return {
            name: np.ma.filled(values, np.nan) if values.dtype.kind == "f" else np.asarray(values)
            for name, values in db.execute(query, {"id": model_id}).fetchnumpy().items()
        }

    base = fetch_value(db, "select max(base_mva) from grid_snapshots where model_id = $id", {"id": model_id})
    return network_of(base, columns("grid_buses"), columns("grid_branches"), columns("grid_generators"))


def network_of(base: float, bus: Columns, branch: Columns, unit: Columns) -> Network:
    """From the MVA base and the columns of `grid_buses`, `grid_branches` and `grid_generators`, with NULL as NaN."""
    numbers = {name: number for number, name in enumerate(bus["bus_id"])}

    def numbered(names: np.ndarray) -> IntArray:
        return np.array([numbers[name] for name in names], np.int64)

    generation, setpoint = np.zeros(len(numbers), complex), np.full(len(numbers), np.nan)
    np.add.at(generation, numbered(unit["bus_id"]), (unit["p_mw"] + 1j * unit["q_mvar"]) / base)
    setpoint[numbered(unit["bus_id"])] = unit["v_setpoint_pu"]
    reactive_range = np.zeros((len(numbers), 2))
    limits = np.column_stack([unit["q_min_mvar"], unit["q_max_mvar"]]) / base
    np.add.at(
        reactive_range,
        numbered(unit["bus_id"]),
        np.sort(np.where(np.isnan(limits), [-np.inf, np.inf], limits)),
    )
    return Network(
        base_mva=base,
        bus_ids=tuple(numbers),
        bus_kind=bus["kind"].astype(str),
        zone=np.unique(bus["area"] + " " + bus["zone"], return_inverse=True)[1],
        load=(bus["load_mw"] + 1j * bus["load_mvar"]) / base,
        shunt=(bus["shunt_mw"] + 1j * bus["shunt_mvar"]) / base,
        voltage=bus["v_pu"] * np.exp(1j * np.radians(bus["v_angle_deg"])),
        generation=generation,
        setpoint=setpoint,
        branch_ids=tuple(branch["branch_id"]),
        from_bus=numbered(branch["from_bus_id"]),
        to_bus=numbered(branch["to_bus_id"]),
        impedance=branch["r_pu"] + 1j * branch["x_pu"],
        from_shunt=branch["from_g_pu"] + 1j * branch["from_b_pu"],
        to_shunt=branch["to_g_pu"] + 1j * branch["to_b_pu"],
        tap=branch["tap_ratio"] * np.exp(1j * np.radians(branch["shift_deg"])),
        in_service=branch["in_service"],
        reactive_range=reactive_range,
    )
