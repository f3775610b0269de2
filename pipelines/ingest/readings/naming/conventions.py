"""Channel names that follow a known program's or device's convention. Each is a pattern and a function.

A function is given the file's names that match its pattern. It gives None for one that is known, and not read.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from ..channels import POSITIVE_SEQUENCE, QUANTITIES, Channel, unit_called

Matches = Mapping[str, re.Match[str]]
Found = dict[str, Channel | None]

_KINDS = {"V": "voltage", "I": "current"}
_PHASES = {
    "A": "A",
    "B": "B",
    "C": "C",
    "1": POSITIVE_SEQUENCE,
    "P": POSITIVE_SEQUENCE,
    "": POSITIVE_SEQUENCE,
}
_SIGNAL_TYPES = {
    **{"F": "frequency", "FREQ": "frequency", "DF": "rocof", "DFDT": "rocof", "ROCOF": "rocof"},
    **{"P": "active_power", "MW": "active_power", "Q": "reactive_power", "MVAR": "reactive_power"},
    **{"VM": "voltage", "VA": "voltage_angle", "IM": "current", "IA": "current_angle"},
}
# Of relays that report twelve phasors: both sets of phases, then both sets of sequences.
_TWELVE = {
    "V": {1: "A", 2: "B", 3: "C", 7: POSITIVE_SEQUENCE, 8: None, 9: None},
    "I": {4: "A", 5: "B", 6: "C", 10: POSITIVE_SEQUENCE, 11: None, 12: None},
}
# What a simulator's words for a bus's or a branch's result mean. The first that is found counts.
_SIMULATED = {
    r"mva(?!r)|loss|percent|%|lim|status|imp": None,
    r"mvar|vars|(from|to)q$": ("reactive_power", "Mvar"),
    r"mw|powr|(from|to)p$": ("active_power", "MW"),
    r"(current|amp).*(ang|deg)|(from|to)deg$": ("current_angle", "deg"),
    r"(current|amp).*p\.?u|(from|to)pu$": ("current", "pu"),
    r"current|amp": ("current", "A"),
    r"busdeg$": ("voltage_angle", "deg"),
    r"busrad$": ("voltage_angle", "rad"),
    r"busvpu$": ("voltage", "pu"),
    r"buskv$": ("voltage", "kV"),
    r"frequencyinpu$": ("frequency", "pu"),
    r"frequency$": ("frequency", "Hz"),
}


def by_convention(headers: Iterable[str]) -> Found:
    found: Found = {}
    headers = list(headers)
    for pattern, read in _CONVENTIONS:
        found |= read({h: match for h in headers if h not in found and (match := re.fullmatch(pattern, h))})
    return found


def _typed_signals(matches: Matches) -> Found:
    """JSIS-CSV and the oscillation test case library: `OAKLEY.Line4.MAG | IPM [A]` and `Sub:1:Ln:2 | VM [kV]`."""

    def channel(name: str, code: str, written_unit: str | None) -> Channel | None:
        quantity = _SIGNAL_TYPES.get(re.sub(r"^([VI])P?([MA])P?$", r"\1\2", code.upper()))
        unit = unit_called(written_unit or "") or ""
        if not quantity or (unit and unit not in QUANTITIES[quantity]):
            return None
        name = re.sub(
            r"(?i)[._ ](mag|ang|magnitude|angle|f|freq|frequency|dfdt|df|rocof|p|q|mw|mvar)$", "", name
        )
        phase = ""
        if quantity.startswith(("voltage", "current")):
            named = re.fullmatch(r"(.*)[._ :-][VI]([ABC012PNZ])(?:PM)?", name)
            name, phase = (named[1], _PHASES.get(named[2])) if named else (name, POSITIVE_SEQUENCE)
        parts = re.fullmatch(r"([^:.]+:[^:.]+):([^:]+:.+)", name) or re.fullmatch(r"([^.]*)\.?(.*)", name)
        return None if phase is None or not parts else Channel(quantity, unit, parts[1], parts[2], phase)

    return {header: channel(*match.groups()) for header, match in matches.items()}


def _branch_results(matches: Matches) -> Found:
    """PowerWorld's `Line 1 to 2 CKT 1 MW From` and `Branch 1 2 1 | TSACLineToP`. PSS/E's `POWR 1 TO 2 CKT 1`."""

    def bus(text: str) -> str:
        """A bus's number, where it stands beside its name, as in `ALDER (1)`."""
        numbered = re.search(r"\( *(\d+) *\)", text) or re.match(r" *(\d+) *\[", text)
        return numbered[1] if numbered else text.strip(" '")

    def channel(match: re.Match[str]) -> Channel | None:
        words = f"{match.groupdict().get('before') or ''}{match['after']}".lower()
        if not (meaning := _simulated(words)):
            return None
        near, far, circuit = bus(match["near"]), bus(match["far"]), match["circuit"]
        if re.search(r"\bto\b|lineto", words):
            near, far = far, near
        return Channel(*meaning, f"Bus {near}", f"{near}-{far}-{circuit}", ends=(near, far, circuit))

    return {header: channel(match) for header, match in matches.items()}


def _bus_results(matches: Matches) -> Found:
    """PowerWorld's `Bus 4 | TSBusVPU`."""
    meanings = {header: _simulated(match[2].lower()) for header, match in matches.items()}
    return {h: meaning and Channel(*meaning, f"Bus {matches[h][1]}") for h, meaning in meanings.items()}


def _psse_buses(matches: Matches) -> Found:
    """`VOLT 101 [ALDER 345.00]`, and `FREQ`, which is a deviation per unit. The others are of machines."""
    meanings = {"VOLT": "voltage", "FREQ": "frequency"}
    return {
        header: Channel(meanings[match[1]], "pu", f"Bus {match[2]}") if match[1] in meanings else None
        for header, match in matches.items()
    }


def _simulated(words: str) -> tuple[str, str] | None:
    return next(
        (meaning for pattern, meaning in _SIMULATED.items() if re.search(pattern, words.strip())), None
    )


def _sel_phasors(matches: Matches) -> Found:
    """`Austin_V1LPM_Magnitude`: the quantity, the phase or sequence, the relay's terminal, and PM."""

    def channel(sensor: str, kind: str, label: str, terminal: str, part: str) -> Channel | None:
        is_angle, written = part[0] in "Aa", re.search(r"[(\[](.*)[)\]]", part)
        quantity = _KINDS[kind] + "_angle" * is_angle
        unit = unit_called(written[1] if written else "") or "deg" * is_angle
        if label not in _PHASES or (unit and unit not in QUANTITIES[quantity]):
            return None
        return Channel(quantity, unit, sensor, terminal.replace("L", ""), _PHASES[label])

    return {header: channel(*match.groups()) for header, match in matches.items()}


def _numbered_phasors(matches: Matches) -> Found:
    """openPDC's `R1-PM1:V` and `TVA_SHELBY-PA3:ABBIH`. With no V or I, nothing says which it is."""
    typed = {header: match for header, match in matches.items() if match[4]}
    are_twelve = all(int(match[3]) in _TWELVE[match[4]] for match in typed.values())
    are_twelve &= any(
        int(match[3]) > 2 for match in typed.values()
    )  # One or two alone are positive sequences.

    def channel(sensor: str, part: str, number: str, kind: str) -> Channel | None:
        found = _point(sensor, kind, part == "A", number)
        if not are_twelve:
            return found
        phase = _TWELVE[kind][int(number)]
        return replace(found, circuit="", phase=phase) if phase else None

    return dict.fromkeys(matches) | {header: channel(*match.groups()) for header, match in typed.items()}


def _labelled_phasors(matches: Matches) -> Found:
    """openPDC's `GPA_SHELBY-BUS1:V` and `:VH`. Only the H of an angle shows that the names are of this kind."""
    if not any(match[4] for match in matches.values()):
        return {}
    return {header: _point(m[1], m[3], bool(m[4]), m[2]) for header, m in matches.items()}


def _point(sensor: str, kind: str, is_angle: bool, circuit: str) -> Channel:
    unit = "deg" if is_angle else {"V": "V", "I": "A"}[kind]
    return Channel(_KINDS[kind] + "_angle" * is_angle, unit, sensor, circuit, POSITIVE_SEQUENCE)


def _vendor_frequencies(matches: Matches) -> Found:
    """openPDC's `TVA_SHELBY:ABBF` and `:ABBDF`."""
    return {
        header: Channel("rocof" if match[2] else "frequency", "", match[1])
        for header, match in matches.items()
    }


_VENDOR = "(?:ABB|ARB|SEL|MAC|MTA|SIE|QUA|UTK|GE|GPA|OTR|HAT|ERL|NPT)"
_CONVENTIONS: tuple[tuple[str, Callable[[Matches], Found]], ...] = (
    (
        r"(?i)(?:line|branch) '?(?P<near>\w+)'? '?(?P<far>(?!to )\w+)'? '?(?P<circuit>(?!MW)\w{1,2}) ?'? (?P<after>.+)",
        _branch_results,
    ),
    (
        r"(?i)(?:(?:\d+ ?[-:] ?)?(?P<before>POWR|VARS|MVA) +|(?:line|branch|transformer) +)?(?P<near>.+?) +to +"
        r"(?P<far>.+?) +(?:ckt|circuit) +'?(?P<circuit>\w{1,2})\b *'?(?P<after>.*)",
        _branch_results,
    ),
    (r"(?i)bus '?(\w+)'? \| (TS\w+)", _bus_results),
    (r"(?:\d+ ?[-:] ?)?(VOLT|FREQ|ANGL|POWR|VARS|SPD|ETRM) +(\d+) ?\[.*", _psse_buses),
    (r"(.+) \| (\w*)(?: \[(.*)\])?", _typed_signals),
    (r"(.*?)[_ :.-]*([VI])([ABC012])([A-Z]?)PM[_ :.-]*((?i:mag|ang|[ma]\b).*)", _sel_phasors),
    (rf"(.+)-P([MA])(\d+)(?::{_VENDOR}?([VI])H?)?", _numbered_phasors),
    (rf"(.+)-([^-:]+):{_VENDOR}?([VI])(H?)", _labelled_phasors),
    (rf"(.+):{_VENDOR}(D?)F", _vendor_frequencies),
)
