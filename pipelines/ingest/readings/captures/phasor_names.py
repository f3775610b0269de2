"""Which phase and which circuit a phasor is of, by names such as `VA`, `I1WPM` or `Line 7 IB`.

The configuration says whether it is a voltage or a current. Only CFG-3 says more.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from ....common.c37118.configuration import Phasor
from ..channels import PHASE_PAIRS, PHASES, POSITIVE_SEQUENCE, Channel

_UNREAD = "unread"  # The neutral, and the negative and zero sequences.
_COMPONENTS = {
    **{phase: phase for phase in (*PHASES, *PHASE_PAIRS)},
    **dict(zip(("L1", "L2", "L3"), PHASES, strict=True)),
    **dict.fromkeys(("P", "+", "POS", "PS", "POSITIVE"), POSITIVE_SEQUENCE),
    **dict.fromkeys(("N", "G", "-", "0", "NEG", "NS", "NEGATIVE", "ZERO", "ZS", "NEUTRAL"), _UNREAD),
}
_WORD = re.compile(r"[^\W_]+(?:[+-](?!\w))?|\+")
_RELAY_FORM = re.compile(r"([VI][ABCN012])([A-Z]?)PM")  # The phasor, the relay's terminal, and PM.
_LETTERED = re.compile(r"(?:3?[VUI]|PH|PHASE)(.+)")
_FILLERS = {"V", "U", "I", "P", "PM", "PH", "PHASE", "PHASOR", "SEQ", "SEQUENCE", "VOLTAGE", "CURRENT"}


def phasor_channels(sensor: str, phasors: Sequence[Phasor]) -> list[Channel | None]:
    """Each phasor's magnitude as a channel, or None if it is not read.

    One whose phase cannot be told is taken for a positive sequence, and its name is its circuit.
    """
    parsed = [_label_and_circuit(phasor.name) for phasor in phasors]
    voltage_labels = {label for (label, _), p in zip(parsed, phasors, strict=True) if not p.is_current}
    channels: list[Channel | None] = []
    for number, (phasor, (label, circuit)) in enumerate(zip(phasors, parsed, strict=True), 1):
        fellows = {
            other_label
            for (other_label, other_circuit), other in zip(parsed, phasors, strict=True)
            if (other.is_current, other_circuit) == (phasor.is_current, circuit)
        }
        phase = _COMPONENTS.get(phasor.component) or _component(label, fellows, voltage_labels)
        if label and not phase:
            circuit = f"{circuit} {label}".strip()
        quantity, unit = ("current", "A") if phasor.is_current else ("voltage", "V")
        channel = Channel(quantity, unit, sensor, circuit, phase or POSITIVE_SEQUENCE)
        if channel in channels:
            channel = replace(channel, circuit=f"{circuit} #{number}".strip())
        channels.append(None if phase == _UNREAD else channel)
    return channels


def _label_and_circuit(name: str) -> tuple[str, str]:
    """The part of the name that may give the phase, and the rest."""
    relay_form = _RELAY_FORM.fullmatch(name)
    words = [word for word in relay_form.groups() if word] if relay_form else _WORD.findall(name)
    lettered = [
        (at, match[1])
        for at, word in enumerate(words)
        if (match := _LETTERED.fullmatch(word.upper())) and (match[1] in _COMPONENTS or match[1].isdecimal())
    ]
    # On its own, a digit or another letter more often names a line.
    bare = [
        (at, word.upper())
        for at, word in enumerate(words)
        if word.upper() in (*PHASES, "+") or (len(word) > 2 and word.upper() in _COMPONENTS)
    ]
    at, label = (lettered or bare[::-1] or [(None, "")])[0]
    return label, " ".join(w for index, w in enumerate(words) if index != at and w.upper() not in _FILLERS)


def _component(label: str, fellows: set[str], voltage_labels: set[str]) -> str:
    """Numbers are phases if the voltages have three, sequences beside 0 or A, and otherwise circuits."""
    if label in _COMPONENTS:
        return _COMPONENTS[label]
    numbers = {int(fellow) for fellow in fellows if fellow.isdecimal()}
    if not label or max(numbers) > 3:
        return ""
    if 3 in numbers:
        return PHASES[int(label) - 1] if voltage_labels >= {"1", "2", "3"} else ""
    if numbers == {1} or fellows & {"0", "A"}:
        return POSITIVE_SEQUENCE if int(label) == 1 else _UNREAD
    return ""
