"""PowerWorld's table of branches, with a row's two buses and columns such as `MW From`. It is read as a long table."""

import re
from dataclasses import replace

from .....warehouse.quoting import literal
from ....common.tabular import TextTable
from ....common.tabular.cells import plain

_FLOW = re.compile(r"(mw|mvar|amps)(at)?(from|to)(bus|end)?")


def as_long(table: TextTable) -> TextTable | None:
    """Each flow gets the tag that PowerWorld gives it over time, such as `Line 1 to 2 CKT 1 MW From`."""
    names = [plain(header) for header in table.headers]

    def column(*choices: str) -> int | None:
        return next((names.index(name) for name in choices if name in names), None)

    near, far = (column(f"{end}number", f"{end}bus", f"{end}name") for end in ("from", "to"))
    flows = [index for index, name in enumerate(names) if _FLOW.fullmatch(name)]
    if near is None or far is None or not flows:
        return None
    circuit, width = column("circuit", "ckt"), len(names)
    number = "'1'" if circuit is None else f"trim(c{circuit})"
    branch = f"'Line ' || trim(c{near}) || ' to ' || trim(c{far}) || ' CKT ' || {number} || ' '"
    tags = ", ".join(f"{branch} || {literal(table.headers[index])}" for index in flows)
    values = ", ".join(f"c{index}" for index in flows)

    def stacked(rows: str) -> str:
        return f"select *, unnest([{tags}]) as c{width}, unnest([{values}]) as c{width + 1} from ({rows})"

    # Its Status is the breaker's, and no quality mark.
    headers = [
        ""
        if index in (near, far, circuit, *flows)
        else "Branch Status"
        if name == "status"
        else table.headers[index]
        for index, name in enumerate(names)
    ]
    return replace(
        table,
        headers=[*headers, "tag", "value"],
        written_headers=[*table.written_headers, "tag", "value"],
        sample=[
            [*row[:width], "", row[index]] for row in table.sample if len(row) >= width for index in flows
        ],
        quick=stacked(table.quick),
        numbered=lambda run: stacked(table.numbered(run)),
        rows_file=None,
    )
