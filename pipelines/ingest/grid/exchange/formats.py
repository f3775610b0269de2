"""Telling the formats apart, and having powerio read them.

It can pass over records that it does not understand without an error. So each format's lines and
transformers are also counted in the source, and a reading with fewer is refused.
"""

import json
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from ..parts import Parts, Unreadable
from . import cgmes
from .network import parts_of


def _text(path: Path) -> str:
    return path.read_text("latin-1")


def _in_xiidm(path: Path) -> int:
    return len(re.findall(r"<(?:\w+:)?(?:line|tieLine|(?:two|three)WindingsTransformer)\s", _text(path)))


def _in_rawx(path: Path) -> int:
    network = json.loads(_text(path))["network"]
    return sum(len(network.get(table, {}).get("data", ())) for table in ("acline", "transformer"))


def _in_ucte(path: Path) -> int:
    blocks = re.findall(r"(?ms)^##[LT][ \t]*\n(.*?)(?=^##|\Z)", _text(path))
    return sum(bool(line.strip()) for block in blocks for line in block.splitlines())


def _in_aux(path: Path) -> int:
    """A record may run over several lines, but each begins a line with a bus number."""
    blocks = re.findall(r"(?ims)^\s*(?:DATA\s*\(\s*Branch\s*,|Branch\s*\()[^{]*\{(.*?)^\s*\}", _text(path))
    start = r'(?m)^[ \t]*(\d+)[ \t]+(?:"[^"]*"[ \t]+)?(\d+)[ \t]+"'
    return len({ends for block in blocks for ends in re.findall(start, block) if ends[0] != ends[1] != "0"})


def _in_epc(path: Path) -> int:
    text = _text(path)
    transformers = re.search(r"(?im)^transformer data\s*\[\s*(\d+)", text)
    lines = re.search(r"(?im)^branch data\s*\[\s*(\d+)", text)
    return sum(int(heading[1]) for heading in (lines, transformers) if heading)


def _in_pypsa(folder: Path) -> int:
    tables = [folder / name for name in ("lines.csv", "transformers.csv")]
    return sum(
        len(re.findall(r"(?m)^[^,\n]*,[^,\n]*,", _text(table))) - 1 for table in tables if table.exists()
    )


@dataclass(frozen=True)
class _Format:
    title: str
    token: str  # As powerio calls it.
    count_branches: Callable[[Path], int]


_BY_SUFFIX = {
    ".xiidm": _Format("XIIDM", "xiidm", _in_xiidm),
    ".iidm": _Format("XIIDM", "xiidm", _in_xiidm),
    ".rawx": _Format("PSS/E RAWX", "psse-rawx", _in_rawx),
    ".uct": _Format("UCTE", "ucte", _in_ucte),
    ".ucte": _Format("UCTE", "ucte", _in_ucte),
    ".aux": _Format("PowerWorld aux", "powerworld", _in_aux),
    ".epc": _Format("PSLF epc", "pslf", _in_epc),
}
_PYPSA = _Format("PyPSA", "pypsa-csv", _in_pypsa)
SUFFIXES = (*_BY_SUFFIX, ".zip", ".xml")


def is_model_folder(folder: Path) -> bool:
    """Whether the folder's files are the parts of one model."""
    return _is_pypsa(folder) or cgmes.is_profile_folder(folder)


def read_exchange(path: Path) -> Parts:
    try:
        if path.is_dir() and _is_pypsa(path):
            return parts_of(_counted(path, _PYPSA))
        if form := _BY_SUFFIX.get(".xiidm" if _is_xiidm(path) else path.suffix.lower()):
            return parts_of(_counted(path, form))
        with tempfile.TemporaryDirectory() as scratch:
            profiles = cgmes.Profiles.unpacked(path, Path(scratch))
            return profiles.completed(_parsed(Path(scratch), "CGMES", "cgmes"))
    except ParseError as error:
        raise Unreadable("", f"its XML is damaged or cut short ({error}). Copy it again.") from None


def _is_pypsa(folder: Path) -> bool:
    return (folder / "buses.csv").is_file() and any(
        (folder / f"{t}.csv").is_file() for t in ("network", "snapshots")
    )


def _is_xiidm(path: Path) -> bool:
    if path.suffix.lower() != ".xml" or path.is_dir():
        return False
    with path.open("rb") as file:
        return b"/schema/iidm/" in file.read(4096)


def _counted(path: Path, form: _Format) -> dict[str, Any]:
    network = _parsed(path, form.title, form.token)
    read = sum(len(network[table]) for table in ("branches", "transformers_3w", "switches"))
    if read < (listed := form.count_branches(path)):
        raise Unreadable(
            "",
            f"it lists {listed:,} lines and transformers, but only {read:,} could be read as {form.title}. "
            "Check that it is whole, or export it as PSS/E RAW or MATPOWER.",
        )
    return network


def _parsed(path: Path, title: str, token: str) -> dict[str, Any]:
    """powerio's balanced network as plain data. Only that form has the names."""
    import powerio  # Slow to import, and most formats do without it.

    try:
        module = powerio.parse(path, format=token)
        if isinstance(module.value, powerio.TimeSeries):
            raise Unreadable("", "it has several snapshots. Export the one that is to be the model.")
        return json.loads(powerio.serialize(module).text or "")["value"]["data"]
    except powerio.PowerIOError as error:
        cause = re.sub(r"^[A-Z_.]+: ", "", str(error)).replace(f"{path}/", "")[:400].rstrip(".")
        raise Unreadable("", f"it cannot be read as {title}: {cause}. Check that it is whole.") from None
