"""Sensors placed on one set of simulated outages, and judged on a fresh one."""

from dataclasses import replace

import numpy as np

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.evaluate import evaluate
from gridhouse.pipelines.place.job import Settings, placements
from gridhouse.pipelines.place.scenarios import simulate_outages

from .measuring import print_table
from .trials import sensor_subsets, stored_model

BUDGETS = (10, 25, 50, 100, 200)


def main() -> None:
    network, settings = stored_model("case2869pegase"), Settings(conditions="gridwatch")
    planned, fresh = (simulate_outages(network, replace(settings, seed=seed).scenario()) for seed in (0, 1))
    rows = []
    for one in placements(network, planned, [], np.ones(network.bus_count), max(BUDGETS), settings):
        seen = fresh.scores[:, [network.bus_numbers[bus] for bus in one.bus_ids]] > settings.threshold
        rows.append([one.method, *(float(seen[:, :budget].any(axis=1).mean()) for budget in BUDGETS)])
    print("case2869pegase: share of 2,000 fresh outages that GridWatch sees\n")
    print_table(["Sensors", *map(str, BUDGETS)], rows)

    network, settings = stored_model("case1354pegase"), Settings(conditions="field")
    found = placements(
        network, simulate_outages(network, settings.scenario()), [], np.ones(network.bus_count), 15, settings
    )[:4]
    rows = []
    houses = sensor_subsets(
        "case1354pegase",
        "field",
        [one.bus_ids for one in found],
        seed=1,
        outages=150,
        bad_data=0,
        false_data=0,
    )
    for one, house in zip(found, houses, strict=True):
        detect(house, "signature")
        (result,) = evaluate(house)
        rows.append([one.method, result.recall, (result.recall or 0) * (result.located or 0)])
    print("case1354pegase, 15 sensors, field conditions: what `signature` makes of 150 fresh outages\n")
    print_table(["Placed by", "Found", "Found and named"], rows)
