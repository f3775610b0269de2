"""Running the SQL of sql/steps/detect, whose inputs are temporary tables and views."""

import re
from typing import Any

from ....warehouse.run import Run
from .settings import Settings


def look_at(run: Run, name: str, rows: str) -> None:
    run.db.execute(f"create or replace temp view {name} as from {rows}")


def keep(run: Run, name: str, query: str, settings: Settings) -> None:
    run.db.execute(f"create or replace temp table {name} as {query}", parameters_of(query, settings))


def parameters_of(query: str, settings: Settings) -> dict[str, Any]:
    given = settings.parameters
    return {name: given[name] for name in re.findall(r"\$(\w+)", query)}
