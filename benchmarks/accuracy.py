"""The GridWatch and DynWatch papers' accuracy experiments, on simulated data, as means over seeds."""

from collections.abc import Sequence

import numpy as np

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.evaluate import Evaluation, evaluate
from gridhouse.udfs.flows.outlier_baselines import BASELINES

from .measuring import mean_with_error, print_table
from .trials import sensor_subsets, stored_model

EXPERIMENTS = (
    ("case2869pegase", "gridwatch", ("gridwatch",)),
    ("case9241pegase", "gridwatch", ("gridwatch",)),
    ("case2383wp", "dynwatch", ("gridwatch", "dynwatch", "dynwatch-local")),
)
SEEDS, SENSOR_COUNTS = range(3), (10, 50, 200)


def main() -> None:
    for case, protocol, methods in EXPERIMENTS:
        bus_ids = stored_model(case).bus_ids
        runs = [one_run(case, protocol, methods, bus_ids, seed) for seed in SEEDS]
        print(
            f"{case}, {protocol} protocol, {len(SEEDS)} seeds: mean F-measure ± its standard error / mean AUC\n"
        )
        print_table(
            ["Sensors", *methods, *BASELINES],
            (
                [count, *map(means, zip(*by_seed, strict=True))]
                for count, *by_seed in zip(SENSOR_COUNTS, *runs, strict=True)
            ),
        )


def one_run(
    case: str, protocol: str, methods: Sequence[str], bus_ids: Sequence[str], seed: int
) -> list[list[Evaluation]]:
    """For each count of sensors, each method's and baseline's measures. The seed draws outages and sensors."""
    buses, found = np.random.default_rng(seed).permutation(bus_ids).tolist(), []
    for house in sensor_subsets(case, protocol, [buses[:count] for count in SENSOR_COUNTS], seed=seed):
        for method in methods:
            detect(house, method, momentary=True)
        found.append(evaluate(house, [*methods, *BASELINES], strict=True))
    return found


def means(results: Sequence[Evaluation]) -> str:
    f_measures, aucs = np.array([(result.f_measure, result.auc) for result in results], float).T
    return f"{mean_with_error(f_measures.tolist())} / {aucs.mean():.2f}"
