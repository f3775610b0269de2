"""A waveform file as its readers hand it over, and what a user can say about one."""

import codecs
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ....udfs.arrays import BoolArray, FloatArray
from ....udfs.waveforms.layout import Samples
from ....warehouse import GridhouseError
from ...common.tabular import TableOptions

_BLOCK_VALUES = 1_200_000  # Over all channels. One block is in memory at a time.
_BLOCK_SAMPLES = 65_536
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "к": 1e3, "К": 1e3, "M": 1e6, "m": 1e-3, "м": 1e-3, "千": 1e3}
_BASE_UNITS = {
    **dict.fromkeys(("v", "volt", "volts", "vac", "в", "伏"), "V"),
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes", "aac", "а", "安"), "A"),
}
_UNIT_REMARKS = re.compile(r"(?i)[\s()\[\]._]|pri(?:m(?:ary)?)?|sec(?:ondary)?")


@dataclass(frozen=True)
class Options(TableOptions):
    """`timezone`, `encoding` and `date_order` apply to a COMTRADE header too."""

    mapping: Path | None = None  # A table that assigns channels to sensors.
    start: str | None = None  # Of a CSV record whose times are in seconds, or in place of a header's date.

    def __post_init__(self) -> None:
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise GridhouseError(
                f'"{self.encoding}" is not an encoding. Give one such as cp1251 or gbk.'
            ) from None


@dataclass(frozen=True)
class Channel:
    """Texts are as in the file, and empty where it has none. `unit` is that of the stored values."""

    name: str
    unit: str
    phase: str = ""
    circuit: str = ""
    resolution: float | None = None
    skew_us: float | None = None


@dataclass(frozen=True)
class Block:
    offsets_s: FloatArray
    samples: Samples
    states: BoolArray | None = None  # Status channels by samples.


@dataclass(frozen=True)
class Recording:
    """`blocks` reads the file as it goes, and may still refuse it."""

    format: str
    started_at: datetime
    channels: Sequence[Channel]
    blocks: Iterator[Block]
    status_names: Sequence[str] = ()
    station: str = ""
    device: str = ""
    triggered_at: datetime | None = None
    nominal_hz: float | None = None
    header_text: str = ""
    info_text: str = ""


def block_length(channels: int) -> int:
    """Samples per block, so that a block's size does not depend on the record's length or width."""
    return min(max(_BLOCK_VALUES // max(channels, 1), 1), _BLOCK_SAMPLES)


def base_unit(unit: str, is_primary: bool = True) -> tuple[str, float]:
    """V or A and the factor that converts to it. Any other unit stays as it is.

    Of a pair such as V/kV, the smaller is the unit of secondary values and the larger that of primary ones.
    """
    parts = _UNIT_REMARKS.sub("", unicodedata.normalize("NFKC", unit)).split("/")
    found = sorted(filter(None, map(_multiple, parts)))
    if len(found) < len(parts) or found[0][0] != found[-1][0]:
        return unit, 1.0
    return found[-1 if is_primary else 0]


def _multiple(unit: str) -> tuple[str, float] | None:
    for prefix, factor in _PREFIXES.items():
        if unit.startswith(prefix) and (base := _BASE_UNITS.get(unit[len(prefix) :].lower())):
            return base, factor
    return None
