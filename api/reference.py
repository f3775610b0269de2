"""docs/api.md, from the methods' own signatures and docstrings. `make docs` writes it."""

import inspect
from dataclasses import fields
from typing import Any

from ..pipelines.common.tabular import TableOptions
from ..pipelines.detect import METHODS
from ..pipelines.ingest.kinds import KINDS, kind_module
from .house import Gridhouse

_OPENING = """# Python

Made from the source by `make docs`. [A notebook](example.ipynb) goes from simulated data to a named outage.

```python
from gridhouse.api import Gridhouse

house = Gridhouse("gridhouse.wh")
print(house.detect("limits"))
incidents = house.sql("from incidents where severity = $level", {"level": "high"}).pl()
```

Each command is a method of `Gridhouse`, and each [option](commands.md) an argument:
`--date-order dmy` is `date_order="dmy"`. A time is a `datetime` or ISO text, and without a zone is in
the warehouse's. What you can put right is raised as `GridhouseError`, whose message names the argument to
change. Warnings go to standard error.

Any DuckDB client of version 2 or later gets every table, view and macro from the catalog.
Only the SQL functions that are written in Python are missing there.

```python
import duckdb

with duckdb.connect("gridhouse.wh/catalog.duckdb", read_only=True) as db:
    print(db.sql("select kind, count(*) from incidents group by kind"))
```
"""


def reference_page() -> str:
    lines = [_OPENING]
    for name, method in vars(Gridhouse).items():
        if name == "__init__" or not name.startswith("_"):
            title = "Gridhouse" if name == "__init__" else name
            lines += [
                f"## `{title}`",
                "",
                "```",
                _call(title, method),
                "```",
                "",
                inspect.getdoc(method) or "",
                "",
            ]
    common = [field.name for field in fields(TableOptions)]
    lines += ["## Options of `ingest`", "", "| Kind | Options |", "|---|---|"]
    lines.append(f"| Any table | {_names(common)} |")
    for kind in KINDS:
        own = [field.name for field in fields(kind_module(kind).Options) if field.name not in common]
        lines.append(f"| `{kind}` | {_names(own)} |")
    lines += [
        "",
        "## Settings of `detect`",
        "",
        "| Method | Does | Settings and their defaults |",
        "|---|---|---|",
    ]
    for name, method in METHODS.items():
        defaults = [f"{field.name}={field.default!r}" for field in fields(method.load().Settings)]
        lines.append(f"| `{name}` | {method.about} | {_names(defaults)} |")
    return "\n".join(lines) + "\n"


def _call(name: str, method: Any) -> str:
    """The annotations are text, since the classes that they name are not imported."""
    signature, lines = inspect.signature(method), []
    for parameter in list(signature.parameters.values())[1:]:
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in lines:
            lines.append("*")
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        stars = "**" if parameter.kind == parameter.VAR_KEYWORD else ""
        lines.append(f"{stars}{parameter.name}: {parameter.annotation}{default}")
    arguments = (
        ", ".join(lines) if len(", ".join(lines)) < 70 else "".join(f"\n    {line}," for line in lines) + "\n"
    )
    returned = "" if signature.return_annotation == "None" else f" -> {signature.return_annotation}"
    return f"{name}({arguments}){returned}"


def _names(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


if __name__ == "__main__":
    print(reference_page(), end="")
