"""Gathering channels into terminals, each of which becomes one row of `readings` per time."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from ....warehouse import GridhouseError
from ...common.settings import require
from .channels import PHASE_PAIRS, POSITIVE_SEQUENCE, QUANTITIES, Channel
from .options import Options

_VOLTAGE, _FREQUENCY = {"v_pu", "v_kv", "v_angle_deg"}, {"frequency_hz", "rocof_hz_per_s"}


class Source(NamedTuple):
    channel: str
    scale: float
    offset: float = 0.0

    def converted(self, value: str) -> str:
        """SQL for a value of the channel in the stored unit."""
        return f"{value} * {self.scale!r}::double" + f" + {self.offset!r}::double" * bool(self.offset)


@dataclass
class Terminal:
    sensor: str
    circuit: str
    phase: str
    branch_id: str
    bus_id: str = ""
    sources: dict[str, Source] = field(default_factory=dict)  # By the column of `readings`.


def gather(file: str, channels: dict[str, Channel], options: Options) -> list[Terminal]:
    by_place: dict[tuple[str, str, str, str], Terminal] = {}
    for name, channel in channels.items():
        phase = "" if channel.phase == POSITIVE_SEQUENCE else channel.phase
        circuit, phase = (
            (f"{channel.circuit}{phase}", "") if phase in PHASE_PAIRS else (channel.circuit, phase)
        )
        place = (channel.sensor, circuit, phase, channel.branch_id)
        terminal = by_place.setdefault(place, Terminal(*place))
        terminal.bus_id = terminal.bus_id or channel.bus_id
        column, scale = QUANTITIES[channel.quantity][channel.unit]
        if column in terminal.sources:
            raise GridhouseError(
                f'{file}: "{terminal.sources[column].channel}" and "{name}" both read as one sensor\'s '
                f"{channel.quantity}. Tell them apart, or ignore one, in a --channels file."
            )
        if column == "v_kv" and _is_line_to_neutral(channel, options):
            scale *= math.sqrt(3)
        if (column, channel.unit) == ("frequency_hz", "pu"):
            require(
                options.nominal_hz, f'{file}: "{name}" is per unit. Pass --nominal-hz 50 or --nominal-hz 60.'
            )
            scale = options.nominal_hz or scale
        terminal.sources[column] = Source(name, scale * channel.scale, scale * channel.offset)
    by_sensor: dict[str, list[Terminal]] = defaultdict(list)
    for terminal in by_place.values():
        by_sensor[terminal.sensor].append(terminal)
    return [terminal for terminals in by_sensor.values() for terminal in _shared(terminals)]


def _is_line_to_neutral(channel: Channel, options: Options) -> bool:
    """Of a voltage that is stored line to line. A PMU gives its positive sequence per phase."""
    if channel.phase == POSITIVE_SEQUENCE:
        return options.voltage != "line-to-line"
    return not channel.phase and options.voltage == "line-to-neutral"


def _shared(terminals: list[Terminal]) -> list[Terminal]:
    """One sensor's terminals. Circuits borrow their bus's voltage, and all of them the sensor's frequency."""
    spent = []
    for columns, phases in ((_VOLTAGE, {t.phase for t in terminals}), (_FREQUENCY, {None})):
        for phase in phases:
            peers = [
                t
                for t in terminals
                if phase is None or (t.phase == phase and t.circuit[-2:] not in PHASE_PAIRS)
            ]
            lenders = [t for t in peers if columns & t.sources.keys()]
            if len(lenders) != 1 or (phase is None and (lenders[0].phase or lenders[0].circuit)):
                continue
            lent = {column: source for column, source in lenders[0].sources.items() if column in columns}
            takers = [t for t in peers if t is not lenders[0] and t.sources.keys() - _FREQUENCY]
            for taker in takers:
                taker.sources |= lent
                taker.bus_id = taker.bus_id or lenders[0].bus_id
            spent += [source.channel for source in lent.values()] * bool(takers)
    return [t for t in terminals if any(source.channel not in spent for source in t.sources.values())]
