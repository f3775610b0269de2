"""What `signature` finds and names on simulated grids in operation, and how honest its probabilities are.

The seeds here are kept for this benchmark. Develop on others, or its figures will flatter.
"""

from collections import defaultdict

import numpy as np

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.place import place
from gridhouse.warehouse import connect
from gridhouse.warehouse.connection import fetch_value

from .measuring import print_table
from .trials import scratch_house, sensor_subsets

FIRST_SEED = 90_001
# The grid, its number of sensors, and how they report.
RUNS = (
    ("case118", 15, {}),
    ("case_ACTIVSg200", 20, {"rtus": 1}),
    ("case_ACTIVSg500", 30, {"rtus": 0.5, "dispatch_error": 0.3}),
)
SCENARIO = {
    "ticks": 2400,
    "warm_up": 300,
    "outages": 24,
    "double_outages": 5,
    "generator_trips": 8,
    "load_losses": 8,
    "reactive_steps": 8,
    "bad_data": 5,
    "bus_splits": 4,
    "tap_changes": 4,
}
_BANDS = ((0.05, 0.35), (0.35, 0.65), (0.65, 0.9), (0.9, 2))
# One row for each possible cause of each event, with the label that began with it, if any.
_JUDGED = """
    select
        events.event_id, causes.kind, rank, causes.probability,
        labels.cause, labels.started_at, coalesce(labels.branch_id, labels.bus_id) as place,
        (labels.kind = causes.kind and place = coalesce(causes.branch_id, causes.sensor_id, causes.bus_id)) is true
            as is_right
    from events
    join event_causes as causes using (event_id)
    full join labels on abs(epoch(events.started_at - labels.started_at)) <= 25
"""
_BY_LABEL = f"""
    select cause, count(event_id) > 0, bool_or(is_right and rank = 1) is true, bool_or(is_right and rank <= 3) is true,
        bool_or(kind = 'line_outage' and probability >= 0.9) is true
    from ({_JUDGED}) where cause is not null group by cause, started_at, place
"""
_BY_CAUSE = f"""
    select kind, probability, bool_or(is_right) from ({_JUDGED})
    where kind <> 'disturbance' group by event_id, rank, kind, probability
"""
_STRAYS = f"select count(distinct event_id) from ({_JUDGED}) where cause is null"


def main() -> None:
    labels, causes, strays = defaultdict(list), defaultdict(list), defaultdict(int)
    for seed, (case, count, reporting) in enumerate(RUNS, FIRST_SEED):
        with scratch_house(case) as house:
            chosen = {
                one.method: list(one.bus_ids)
                for one in place(house, count, outages=300, normal=60, seed=seed)
            }
        subsets = {"random": chosen["random"], "placed": chosen["signature"]}
        houses = sensor_subsets(
            case, "operations", list(subsets.values()), seed=seed, **SCENARIO, **reporting
        )
        for sensors, house in zip(subsets, houses, strict=True):
            detect(house, "signature")
            with connect(house) as db:
                for cause, *outcome in db.execute(_BY_LABEL).fetchall():
                    labels[cause, sensors].append(outcome)
                for kind, *outcome in db.execute(_BY_CAUSE).fetchall():
                    causes[kind, sensors].append(outcome)
                strays[sensors] += fetch_value(db, _STRAYS)
    print_table(
        [
            "Cause",
            "Sensors",
            "Planted",
            "Found",
            "Named first",
            "In the top 3",
            "Called a line at 90% or more",
        ],
        ([*key, len(own), *np.sum(own, axis=0)] for key, own in sorted(labels.items())),
    )
    print_table(
        [
            "Kind stated",
            "Sensors",
            *(f"Right, of those given {low:.0%} to {min(high, 1):.0%}" for low, high in _BANDS),
        ],
        ([*key, *(_right(own, *band) for band in _BANDS)] for key, own in sorted(causes.items())),
    )
    print_table(["Sensors", "Events that began with nothing planted"], strays.items())


def _right(causes: list[list[float]], low: float, high: float) -> str:
    within = [is_right for probability, is_right in causes if low <= probability < high]
    return f"{sum(within)} of {len(within)}"
