"""Event logs in XML: a PRIME concentrator's S09 report, and CIM's EndDeviceEvents (IEC 61968-9).

The file is read as a stream. A document type is refused, so no entity can be declared and nothing else is opened.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from ....warehouse import GridhouseError
from ...common.tabular import limits
from ...common.tabular.dialect import Record

HEADERS = ["ts", "meter_id", "event_group", "event_type"]
_CHUNK = 1 << 16
_CIM_TYPE = ("type", "domain", "subDomain", "eventOrAction")
_CIM_METER = re.compile(r"(Assets?|EndDevice|Meter|MeterAsset|UsagePoint)/(mRID|Names/name|name|@ref)")


@dataclass
class _Element:
    """`values` holds its attributes, as `@ref`, and for a CIM event all that is inside it, as `Assets/mRID`."""

    name: str
    line: int
    values: dict[str, str]
    text: list[str] = field(default_factory=list)


def is_xml(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(200).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return bool(re.match(rb"<[?!]|<[\w:]+( |>\s*<|\r|\n)", head))


def xml_events(path: Path, name: str) -> Iterator[Record]:
    """Each event's line, and its cells under `HEADERS`."""
    if path.stat().st_size > limits.LARGEST_XML:
        raise GridhouseError(
            f"{name} is over {limits.LARGEST_XML >> 20:,} MB, which is the limit for XML. Split it."
        )
    log = _Log(name)
    try:
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK):
                yield from log.read(chunk)
        log.parser.Parse(b"", True)
    except (
        expat.ExpatError,
        LookupError,
        ValueError,
    ) as error:  # The last two for an encoding that it lacks.
        raise GridhouseError(f"{name} is not whole XML ({error}). Export it again, in UTF-8.") from None
    if not log.is_known:
        raise GridhouseError(
            f"{name} is XML, but neither a PRIME S09 report nor CIM EndDeviceEvents. Export the log as CSV."
        )


def _prime_event(event: _Element, around: list[_Element]) -> list[str]:
    """Fh is its time, Et its group and C its code. The Cnt around it is the meter."""
    meter = around[-1].values.get("@Id", "") if around else ""
    return [event.values.get("@Fh", ""), meter, event.values.get("@Et", ""), event.values.get("@C", "")]


def _cim_event(event: _Element, _: list[_Element]) -> list[str]:
    """The event's own mRID is not the meter's."""
    values = event.values
    meters = sorted(filter(_CIM_METER.fullmatch, values), key=lambda key: ("Usage" in key, "mRID" not in key))
    parts = [values.get(f"EndDeviceEventType/{part}", "") for part in _CIM_TYPE]
    kind = values.get("EndDeviceEventType/@ref") or values.get("category") or ".".join(parts) * all(parts)
    return [values.get("createdDateTime", ""), values[meters[0]] if meters else "", "", kind]


_EVENTS: dict[str, Callable[[_Element, list[_Element]], list[str]]] = {
    "S09": _prime_event,
    "EndDeviceEvent": _cim_event,
    "EndDeviceEvents": _cim_event,  # As a meter reading lists them.
}


class _Log:
    def __init__(self, name: str) -> None:
        self.is_known = False  # A report may well hold no event.
        self._name = name
        self._open: list[_Element] = []
        self._found: list[Record] = []
        self._unread_bytes = 0
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = lambda text: self._open[-1].text.append(text.strip() and text)

    def read(self, chunk: bytes) -> list[Record]:
        self._found = []
        self._unread_bytes += len(chunk)
        if self._unread_bytes > limits.LONGEST_LINE:
            raise self._refusal(f"one element is over {limits.LONGEST_LINE:,} bytes long, which is the limit")
        self.parser.Parse(chunk)
        return self._found

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._open) >= limits.DEEPEST_XML:
            raise self._refusal(f"elements are nested over {limits.DEEPEST_XML} deep, which is the limit")
        name, self._unread_bytes = name.rpartition(":")[2], 0
        self.is_known |= name in _EVENTS or attributes.get("IdRpt") == "S09"
        values = {f"@{key}": value for key, value in attributes.items()}
        self._open.append(_Element(name, self.parser.CurrentLineNumber, values))

    def _end(self, _: str) -> None:
        element = self._open.pop()
        if element.name in _EVENTS and any(cells := _EVENTS[element.name](element, self._open)):
            if "@ErrCat" not in element.values:  # The concentrator could not read that meter.
                self._found.append((element.line, cells))
        elif self._open:
            parent = self._open[-1]
            parent.text.clear()
            if any(around.name in _EVENTS for around in self._open):
                inner = {f"{element.name}/{key}": value for key, value in element.values.items()}
                for key, value in (inner | {element.name: "".join(element.text).strip()}).items():
                    parent.values.setdefault(key, value)

    def _refuse_doctype(self, *_: object) -> None:
        raise self._refusal(
            "it declares a document type, which may define entities, and no event log needs one"
        )

    def _refusal(self, cause: str) -> GridhouseError:
        return GridhouseError(f"{self._name}, line {self.parser.CurrentLineNumber}: {cause}. Check the file.")
