"""Names for event codes. Such tables often have no header, and a code may mean one thing per protocol."""

from dataclasses import dataclass
from pathlib import Path

from ....warehouse import GridhouseError
from ....warehouse.connection import fetch_value
from ....warehouse.run import Run
from ....warehouse.upsert import Counts
from ...common.tabular import SUFFIXES, Field, Layout, TableOptions, load_table, open_for
from .groups import GROUP, within_group

__all__ = ["SUFFIXES", "Options", "load"]

FIELDS = (
    Field("code", "text", required=True, synonyms=("event_code", "event_type")),
    GROUP,
    Field("protocol", "text"),
    Field("name", "text", required=True, synonyms=("event_name", "meaning")),
)
_LAYOUT = Layout(f"plain_code({within_group('code')}) as code, upper(protocol) as protocol, name")


@dataclass(frozen=True)
class Options(TableOptions):
    columns: tuple[str, ...] = ()  # Of a file with no header, in order.


def load(run: Run, path: Path, options: Options) -> Counts:
    names = options.columns or _columns_if_headerless(run, path, options)
    return load_table(run, "event_codes", path, FIELDS, _LAYOUT, options, names)


def _columns_if_headerless(run: Run, path: Path, options: Options) -> tuple[str, ...]:
    table = open_for(run, path, FIELDS, options)
    opens_with_code = any(character.isdigit() for character in table.headers[0])
    if table.is_parquet or not opens_with_code or any(map(FIELDS[0].is_called, table.headers)):
        return ()
    if len(table.headers) == 2:
        return ("code", "name")
    names = ("code", "protocol", "name")
    # Protocols are few, or tell a repeated code apart. Names beside their descriptions are neither.
    holds_protocols = "2 * count(distinct nullif(c1, '')) <= count(*) or count(distinct c0) < count(c0)"
    if len(table.headers) == 3 and fetch_value(
        run.db, f"select {holds_protocols} from ({open_for(run, path, FIELDS, options, names).numbered(run)})"
    ):
        return names
    raise GridhouseError(
        f"{path.name} has no header, and its {len(table.headers)} columns could be read in several ways. "
        "Name them in order, as in --columns code,protocol,name or --columns code,name,comment."
    )
