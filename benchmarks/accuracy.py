"""The GridWatch and DynWatch papers' accuracy experiments, on simulated data."""

import numpy as np

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.evaluate import evaluate
from gridhouse.udfs.flows.outlier_baselines import BASELINES

from .measuring import print_table
from .trials import sensor_subsets, stored_model

EXPERIMENTS = (
    ("case2869pegase", "gridwatch", ("gridwatch",)),
    ("case9241pegase", "gridwatch", ("gridwatch",)),
    ("case2383wp", "dynwatch", ("gridwatch", "dynwatch")),
)
SENSOR_COUNTS = (10, 50, 200)


def main() -> None:
    for case, protocol, methods in EXPERIMENTS:
        buses = np.random.default_rng(0).permutation(stored_model(case).bus_ids).tolist()
        names, rows = [*methods, *BASELINES], []
        houses = sensor_subsets(case, protocol, [buses[:count] for count in SENSOR_COUNTS])
        for count, house in zip(SENSOR_COUNTS, houses, strict=True):
            for method in methods:
                detect(house, method, momentary=True)
            found = evaluate(house, names, strict=True)
            rows.append([count, *(f"{result.f_measure:.2f} / {result.auc:.2f}" for result in found)])
        print(f"{case}, {protocol} protocol: F-measure / AUC\n")
        print_table(["Sensors", *names], rows)
