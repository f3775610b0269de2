"""What a method has yet to score: the periods that were touched since it last went through everything.

No bookmark is kept. `runs` says when that was, and `data_changes` says what has changed since.
"""

import json
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from ...warehouse.period import ALWAYS, Period, united
from ...warehouse.run import Run
from .methods import METHODS

_LAST_WHOLE_RUN = """
    select run_id, settings from runs
    where job = $job and status = 'succeeded' and (settings ->> 'start') is null
    order by run_id desc limit 1
"""
_LOADED_SINCE = """
    select kind, first_at, last_at from data_changes where run_id > $run_id and list_contains($kinds, kind)
"""


def pending_periods(run: Run, name: str, settings: Any, resettled_from: datetime | None) -> list[Period]:
    """In order and apart. If the settings have changed, all from `resettled_from` on is pending too."""
    method = METHODS[name]
    last = run.db.execute(_LAST_WHOLE_RUN, {"job": f"detect {name}"}).fetchall()
    if not last:
        return [ALWAYS]
    run_id, earlier = last[0][0], json.loads(last[0][1])
    periods, new_data = [], []
    kinds = [*method.inputs, f"detect {name}"]
    loaded = run.db.execute(_LOADED_SINCE, {"run_id": run_id, "kinds": kinds}).fetchall()
    for kind, first, final in loaded:
        if kind == method.inputs[0] and first:
            new_data.append(Period.spanning(first.astimezone(UTC), final))
        else:  # A model or a switching holds until further notice.
            periods.append(Period(first and first.astimezone(UTC)))
    periods += [method.load().reach(run, period, settings) for period in united(new_data)]
    if earlier["end"]:
        periods.append(Period(datetime.fromisoformat(earlier["end"])))
    now = json.loads(json.dumps(asdict(settings), default=str))
    if resettled_from and any(earlier.get(key) != value for key, value in now.items()):
        periods.append(Period(resettled_from))
    return united(periods)
