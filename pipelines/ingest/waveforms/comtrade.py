"""Opening a COMTRADE record: finding its parts, checking that they agree, and timing its samples."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from ....udfs.arrays import FloatArray, IntArray
from ....warehouse import GridhouseError
from ...common.progress import warn
from ...common.tabular.encodings import decode
from .comtrade_data import DataPart
from .comtrade_header import Header, parse_header
from .recording import Block, Options, Recording

MOST_HEADER_BYTES = 16 << 20  # A header is read whole, and no real one is this large.
NOTE_SUFFIXES = (".hdr", ".inf")
# The standard has "--- file type: DAT BINARY: 1024 ---". Writers drop dashes, colons and the size.
_SECTION = re.compile(
    rb"^(?:\xef\xbb\xbf)?[ \t]*-+ *file[ _]?type[ :=]*(?P<kind>[a-z]+)[^\r\n]*?"
    rb"(?:[: ](?P<size>\d+))?[- \t]*\r*\n",
    re.I | re.M,
)
_STAMP_RANGE = 2.0**32  # Binary time stamps have 32 bits, and wrap round in a long record.


@dataclass(frozen=True)
class _Parts:
    texts: dict[str, bytes]  # By kind: cfg, and hdr and inf where the record has them.
    data_path: Path
    data_start: int
    data_size: int


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same stem with that suffix, in whatever case either is written."""
    for spelling in (suffix, suffix.upper()):
        if path.with_suffix(spelling).is_file():
            return path.with_suffix(spelling)
    wanted = (path.stem + suffix).lower()
    return next((other for other in sorted(path.parent.iterdir()) if other.name.lower() == wanted), None)


def read_comtrade(path: Path, zone: tzinfo, options: Options, start: datetime | None = None) -> Recording:
    """`path` is a .cfg or a .cff. Nothing is allocated by a count that the files' sizes do not bear out."""
    parts = _combined_parts(path) if path.suffix.lower() == ".cff" else _separate_parts(path)
    try:
        content = parts.texts["cfg"]
        text = content.decode(options.encoding) if options.encoding else decode(content)
    except (UnicodeError, LookupError):
        raise GridhouseError(
            f"{path.name} is not in {options.encoding}. Give another --encoding, or none."
        ) from None
    header = parse_header(path.name, text, zone, options.date_order, start)
    data = DataPart(parts.data_path, parts.data_start, parts.data_size, header)
    return Recording(
        f"COMTRADE {header.revision} {header.data_type}",
        header.started_at,
        [analog.channel for analog in header.analogs],
        _blocks(data, _checked_ends(path, data)),
        header.status_names,
        header.station,
        header.device,
        header.triggered_at,
        header.nominal_hz,
        _note(parts.texts.get("hdr", b""), options.encoding),
        _note(parts.texts.get("inf", b""), options.encoding),
    )


def _note(content: bytes, encoding: str | None) -> str:
    """Free text, which is never a reason to refuse the samples."""
    try:
        text = content.decode(encoding) if encoding else decode(content)
    except UnicodeError:
        text = content.decode(errors="replace")
    return text.replace("\x00", "").replace("\r\n", "\n").strip("\x1a \n")


def _separate_parts(path: Path) -> _Parts:
    if path.stat().st_size > MOST_HEADER_BYTES:
        raise GridhouseError(
            f"{path.name} is over {MOST_HEADER_BYTES >> 20} MB, so it is not a COMTRADE header. Check the file."
        )
    if not (data_path := sibling(path, ".dat")):
        raise GridhouseError(
            f"{path.name}: its data file {path.stem}.dat is missing. Put it in the same folder."
        )
    notes = {suffix[1:]: _opening(note) for suffix in NOTE_SUFFIXES if (note := sibling(path, suffix))}
    return _Parts({"cfg": path.read_bytes()} | notes, data_path, 0, data_path.stat().st_size)


def _opening(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(MOST_HEADER_BYTES)


def _combined_parts(path: Path) -> _Parts:
    opening, texts = _opening(path), {}
    for section, following in pairwise(_SECTION.finditer(opening)):
        texts[section["kind"].decode().lower()] = opening[section.end() : following.start()]
        if texts.get("cfg") and following["kind"].lower() == b"dat":
            left = path.stat().st_size - following.end()
            return _Parts(texts, path, following.end(), min(int(following["size"] or left), left))
    raise GridhouseError(
        f'{path.name} lacks a "--- file type: CFG ---" section with a DAT section after it. Export it again.'
    )


def _checked_ends(path: Path, data: DataPart) -> list[int]:
    """The number of the last sample at each rate, once the data is known to hold that many."""
    ends, found = [end for _, end in data.header.rates], data.count_samples()
    if ends[-1] != found and sum(ends) == found:
        ends = list(accumulate(ends))  # Some recorders give each rate's own count.
    if any(later < earlier for earlier, later in pairwise(ends)) or not ends[-1]:
        raise GridhouseError(
            f"{path.name}: its last sample numbers, {ends[:9]}, do not rise from 1. Export it again."
        )
    counts = f"{path.name} declares {ends[-1]:,} samples, and {data.path.name} holds {found:,}"
    if found < ends[-1]:
        raise GridhouseError(f"{counts}: it is truncated. Fetch it from the recorder again.")
    if found > ends[-1] or data.spare_bytes:
        # Padding is harmless. Rows of another width are not, and they scramble the sample numbers.
        if (np.diff(next(data.blocks(min(found, 100))).numbers) != 1).any():
            raise GridhouseError(
                f"{counts}, which do not count up: the two do not match. Check the data type and channels."
            )
        if found > ends[-1]:
            warn(f"{counts}. The rest is left out.")
    return ends


def _blocks(data: DataPart, ends: list[int]) -> Iterator[Block]:
    header = data.header
    gains, offsets = (
        np.array([getattr(analog, name) for analog in header.analogs]) for name in ("gain", "offset")
    )
    has_rates = all(rate > 0 for rate, _ in header.rates)
    done, last_stamp, elapsed = 0, None, 0.0
    for raw in data.blocks(ends[-1]):
        if has_rates:
            seconds = _times_by_rate(header, ends, done + np.arange(len(raw.stamps)))
        else:
            steps = np.diff(raw.stamps, prepend=raw.stamps[0] if last_stamp is None else last_stamp)
            steps[steps < -_STAMP_RANGE / 2] += _STAMP_RANGE
            is_wrong = ~(steps * header.stamp_s > 0)
            is_wrong[0] &= last_stamp is not None or np.isnan(steps[0])
            if is_wrong.any():
                raise GridhouseError(
                    f"{data.path.name}: the time stamp of sample {done + is_wrong.argmax() + 1:,} is missing or no "
                    "later than the one before, and the header gives no sampling rate. Put the rate in the header."
                )
            ticks = elapsed + np.cumsum(steps)
            seconds, last_stamp, elapsed = ticks * header.stamp_s, raw.stamps[-1], ticks[-1]
        with np.errstate(over="ignore"):
            samples = np.ascontiguousarray((raw.values * gains + offsets).astype(np.float32).T)
        yield Block(header.first_offset_s + seconds, samples, raw.states.T)
        done += len(seconds)


@np.errstate(over="ignore")  # Such a record is refused for its length.
def _times_by_rate(header: Header, ends: list[int], positions: IntArray) -> FloatArray:
    """Each sample lasts one step of its own rate, as recorders' own time stamps have it."""
    rates, firsts = np.array([rate for rate, _ in header.rates]), np.array([0, *ends[:-1]])
    starts = np.concatenate([[0], np.cumsum((np.array(ends) - firsts) / rates)])
    part = np.searchsorted(ends, positions, "right")
    return starts[part] + (positions - firsts[part]) / rates[part]
