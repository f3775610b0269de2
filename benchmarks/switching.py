"""The DynWatch paper's experiment on case2383wp, as means over seeds. Runs are scored in memory."""

from typing import Any, NamedTuple

import numpy as np

from gridhouse.pipelines.simulate.grid import PROTOCOLS, Scenario
from gridhouse.pipelines.simulate.grid.metering import Meters
from gridhouse.pipelines.simulate.grid.plan import Plan
from gridhouse.udfs.arrays import ComplexArray, FloatArray, IntArray
from gridhouse.udfs.flows.dynwatch import DynWatch
from gridhouse.udfs.flows.gridwatch import GridWatch
from gridhouse.udfs.flows.power_changes import ChangeTracker
from gridhouse.udfs.flows.row_order import by_sensor
from gridhouse.udfs.grid.graph_distance import FactorCache, Transition
from gridhouse.udfs.grid.network import Network

from .measuring import mean_with_error, print_table
from .trials import stored_model

SEEDS, SENSORS, WINDOW = range(10), 40, 480
METHODS = ("gridwatch", "dynwatch", "dynwatch-local")
_NOISE = ("step_s", "zonal", "load_swing", "load_noise", "bus_noise", "meter_noise")
CONDITIONS = {"the paper's": {}, "field noise": {name: PROTOCOLS["field"][name] for name in _NOISE}}


class Trial(NamedTuple):
    power: ComplexArray  # Ticks by terminals.
    sensor: IntArray  # Each terminal's.
    overall: FloatArray  # The distance between each two periods' topologies,
    local: FloatArray  # and the same for each sensor.
    onsets: IntArray


def main() -> None:
    model = stored_model("case2383wp")
    print(f"case2383wp, {SENSORS} sensors, {len(SEEDS)} seeds: mean F-measure ± its standard error\n")
    print_table(
        ["Conditions", *METHODS],
        (
            [name, *means([simulated(model, seed, noise) for seed in SEEDS])]
            for name, noise in CONDITIONS.items()
        ),
    )


def simulated(model: Network, seed: int, noise: dict[str, Any]) -> Trial:
    plan = Plan(model, Scenario(**PROTOCOLS["dynwatch"] | noise, seed=seed, sensors=SENSORS))
    meters, factors = Meters(plan), FactorCache()
    buses, sensor = np.unique(meters.bus, return_inverse=True)
    periods = [model.without(*i.branches) for i in plan.incidents if i.cause == "switching"]
    overall, local = np.zeros((len(periods),) * 2), np.zeros((len(periods), len(periods), len(buses)))
    for a, b in zip(*np.triu_indices(len(periods), 1), strict=True):
        transition = Transition(periods[a], periods[b], factors)
        overall[a, b] = overall[b, a] = transition.distance()
        local[a, b] = local[b, a] = transition.local_distances([[model.bus_ids[bus]] for bus in buses])
    onsets = np.array([i.first for i in plan.incidents if i.cause == "outage"])
    return Trial(meters.scan(range(plan.scenario.ticks)).power.round(6), sensor, overall, local, onsets)


def means(trials: list[Trial]) -> list[str]:
    return [mean_with_error([f_measure(trial, method) for trial in trials]) for method in METHODS]


def f_measure(trial: Trial, method: str) -> float:
    """With momentary scores, and every tick but an onset counted as a false alarm."""
    (ticks, terminals), periods = trial.power.shape, np.arange(len(trial.overall))
    tick, terminal = np.divmod(np.arange(trial.power.size), terminals)
    p_mw, q_mvar = (part(trial.power).flatten() for part in (np.real, np.imag))
    codes = (terminal, trial.sensor, np.arange(terminals))
    terminal, sensor, rank = (values.astype(np.int32) for values in codes)
    batch, is_local = by_sensor(tick, terminal, p_mw, q_mvar, sensor, rank), method == "dynwatch-local"

    def distances(present: int, past: IntArray) -> tuple[FloatArray, FloatArray]:
        overall, own = trial.overall[present, past], trial.local[present, past].T
        return overall, own if is_local else np.tile(overall, (len(own), 1))

    first_ticks = periods * (ticks // len(periods))
    dynwatch = DynWatch(WINDOW, first_ticks, periods, distances, is_local)
    scorer = GridWatch(WINDOW) if method == "gridwatch" else dynwatch
    scores = np.fmax.reduce(scorer.score(batch, ChangeTracker().changes(batch)).score.reshape(-1, ticks))
    momentary = np.where(np.isnan(scores), np.nan, np.fmin(scores, np.roll(scores, -1)))[:-1]
    if method != "gridwatch":  # As in sql/steps/detect/outages_at_switchings.sql.
        switched = first_ticks[1:]
        following, later = scores[switched + 1], scores[switched + 2]
        momentary[switched] = np.where(later < following / 2, following - later, 0)
    return float(np.isin(np.argsort(-momentary)[: len(trial.onsets)], trial.onsets).mean())
