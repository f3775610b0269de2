"""Which jobs have written to which tables, as `runs` has it."""

import json
from collections import defaultdict
from itertools import pairwise

from ...warehouse.run import Run

_NOTED = "select distinct job, unnest(changed_tables) from runs"
# The runs with no `changed_tables`, which an earlier release wrote, and the run after each.
_UNNOTED = """
    select job, input_versions from runs
    qualify changed_tables is null or lag(changed_tables is null) over (order by run_id)
    order by run_id
"""


def tables_written(run: Run) -> dict[str, set[str]]:
    """The names of the tables that each job, such as `detect limits`, has written to."""
    written = defaultdict(set)
    for job, table in run.db.execute(_NOTED).fetchall():
        written[job].add(table)
    # An earlier release did not note them. They are the tables whose versions the next job found changed.
    found = [(job, json.loads(versions)) for job, versions in run.db.execute(_UNNOTED).fetchall()]
    if not written:
        found.append(("", run.snapshot.versions))
    for (job, before), (_, after) in pairwise(found):
        if after.get("runs", 0) == before.get("runs", 0) + 1:
            written[job] |= {name for name in after if after[name] != before.get(name) and name != "runs"}
    return written
