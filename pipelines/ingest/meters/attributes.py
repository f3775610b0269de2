"""A register of meters. Columns that have no place of their own are kept as free attributes."""

from pathlib import Path

from ....warehouse.quoting import literal
from ....warehouse.run import Run
from ....warehouse.upsert import Counts
from ...common.tabular import SUFFIXES, Check, Field, Layout, TableOptions, load_table, open_for
from .events import METER_ID

__all__ = ["SUFFIXES", "Options", "load"]

Options = TableOptions

FIELDS = (
    METER_ID,
    Field("tariff", "text", synonyms=("tariff_category",)),
    Field("site_type", "text"),
    Field("transformer_id", "text", synonyms=("transformer",)),
    Field("protocol", "text"),
    Field("latitude_deg", "number", synonyms=("latitude", "lat")),
    Field("longitude_deg", "number", synonyms=("longitude", "lon", "lng")),
)
_IN_DEGREES = "Give the position in decimal degrees."
_CHECKS = (
    Check("latitude_deg", "abs(latitude_deg) > 90", "is not a latitude", _IN_DEGREES),
    Check("longitude_deg", "abs(longitude_deg) > 180", "is not a longitude", _IN_DEGREES),
)


def load(run: Run, path: Path, options: Options) -> Counts:
    headers = sorted(header.strip() for header in open_for(run, path, FIELDS, options).headers)
    others = [header for header in headers if header and not any(f.is_called(header) for f in FIELDS)]
    free = [Field(f"free_attribute_{index}", "text", synonyms=(name,)) for index, name in enumerate(others)]
    pairs = ", ".join(f"{literal(field.synonyms[0])}, {field.name}" for field in free)
    columns = [field.name for field in FIELDS] + [f"json_object({pairs}) as other_attributes"] * bool(free)
    return load_table(run, "meters", path, [*FIELDS, *free], Layout(", ".join(columns), _CHECKS), options)
