"""The signature detector on simulated runs: accuracy beside DynWatch-Local, and the honesty of its probabilities."""

import numpy as np

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.evaluate import evaluate
from gridhouse.warehouse import connect
from gridhouse.warehouse.connection import fetch_row

from .measuring import print_table
from .trials import simulated_house

BUSY = {"outages": 150, "bad_data": 15, "false_data": 5}
RUNS = (
    ("case118", "field", BUSY | {"sensors": 12}),
    ("case_ACTIVSg200", "field", BUSY | {"sensors": 15}),
    ("case_ACTIVSg500", "field", BUSY | {"sensors": 25, "p_only": 0.3}),
    ("case1354pegase", "field", BUSY | {"sensors": 40, "impedance_error": 0.05}),
    ("case2383wp", "field", BUSY | {"sensors": 60}),
    ("case2383wp", "dynwatch", {"sensors": 40}),
)
_CANDIDATES = """
    select c.probability, coalesce(c.branch_id = labels.branch_id, false)
    from event_candidates as c join events using (event_id)
    left join labels on labels.kind = 'line_outage' and labels.started_at = events.started_at
"""
_BAD_DATA = """
    select count(event_id), count(*) from labels
    left join events on events.kind = 'bad_data' and sensor_id = bus_id and events.started_at = labels.started_at
    where labels.kind = 'bad_data'
"""


def main() -> None:
    rows, quiet_rows, candidates = [], [], []
    for seed, (case, protocol, settings) in enumerate(RUNS, 101):
        name = ", ".join([case, protocol, *(f"{k} {v}" for k, v in settings.items() if k not in BUSY)])
        with simulated_house(case, protocol, seed=seed, **settings) as house:
            for method in ("signature", "dynwatch-local"):
                detect(house, method)
            ours, peer = evaluate(house, ["signature", "dynwatch-local"])
            db = connect(house)
            candidates += db.execute(_CANDIDATES).fetchall()
            bad = "{} of {}".format(*fetch_row(db, _BAD_DATA))
            rows.append(
                [name, ours.f_measure, peer.f_measure, ours.precision, ours.recall, ours.located, bad]
            )
        quiet = settings | {"ticks": 1000, "outages": 0, "bad_data": 0, "false_data": 0}
        with simulated_house(case, protocol, seed=seed, **quiet) as house:
            detect(house, "signature")
            counts = fetch_row(
                connect(house), "select count(*) filter (kind = 'line_outage'), count(*) from events"
            )
            quiet_rows.append([name, *counts])
    print_table(
        ["Run", "F", "F of dynwatch-local", "Precision", "Recall", "Line named first", "Bad data found"], rows
    )
    print_table(["1,000 ticks with switching and no outage", "line_outage events", "All events"], quiet_rows)
    stated, right = np.array(candidates, float).T
    bands = [
        (stated >= low) & (stated < high)
        for low, high in ((0.05, 0.35), (0.35, 0.65), (0.65, 0.85), (0.85, 0.95), (0.95, 2))
    ]
    print_table(
        ["Mean stated probability", "Share right", "Candidates"],
        ([stated[b].mean(), right[b].mean(), b.sum()] for b in bands),
    )
