"""The default with no grid model, on a grid in operation: what its incidents catch, on one clock and from RTUs."""

import numpy as np

from gridhouse.pipelines.detect import detect
from gridhouse.warehouse import connect

from .measuring import print_table
from .trials import simulated_house

SEEDS = range(2)
# An RTU shows a change at its next scan, and a slow one up to three scans later.
_MEASURES = """
    with happenings as (select distinct started_at from labels),
    found as (select incidents.started_at from incidents),
    pairs as (
        select happenings.started_at as planted, found.started_at as raised
        from happenings join found on epoch(found.started_at - happenings.started_at) between 0 and 30
    )
    select
        count(distinct planted) / (select count(*) from happenings),
        (select count(*) from found) - count(distinct raised)
    from pairs
"""


def main() -> None:
    rows = []
    for name, rtus in (("One clock", 0), ("RTUs", 1)):
        runs = []
        for seed in SEEDS:
            with simulated_house("case_ACTIVSg500", "operations", seed=seed, rtus=rtus) as house:
                detect(house, "gridwatch")
                runs.append(connect(house).execute(_MEASURES).fetchall()[0])
        rows.append([name, *np.mean(runs, axis=0).tolist()])
    print(f"gridwatch on ACTIVSg500 in operation, 40 sensors, 12 hours: means of {len(SEEDS)} seeds\n")
    print_table(["Readings", "Share of 118 happenings that begin an incident", "Other incidents"], rows)
