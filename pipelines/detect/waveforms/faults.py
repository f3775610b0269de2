"""Measuring each fault from the samples around it."""

from dataclasses import dataclass, replace

import numpy as np

from ....udfs.waveforms.clearing import current_return, size_between
from ....udfs.waveforms.cycle_episodes import Episode
from ....udfs.waveforms.fault_distance import (
    is_ahead,
    is_usable,
)
from ....udfs.waveforms.fault_phasors import BEFORE_CYCLES, DURING_CYCLES, FaultPhasors, fault_phasors
from ....warehouse.snapshot import Snapshot
from ...common.waveform_records import Record, read_between

LONGEST_DEAD_TIME_S = 180.0  # A later closing is by hand, and no part of the fault.
_FED_SHARE = 0.3  # Of the largest change in current. A line that carries less is not the faulted one.
_OPEN_SHARE = 0.25  # Of the load before. An open pole carries nothing, but the recorder's noise remains.


@dataclass(frozen=True)
class Measured:
    """What the samples say about a fault at one sensor. None is what they cannot tell."""

    sensor_id: str
    phases: str | None = None
    earth: bool | None = None
    voltage_sensor_id: str | None = None
    current_a: float | None = None
    is_saturated: bool | None = None
    was_dead: bool = False  # No current flowed before, so the breaker closed onto it.
    is_dead_after: bool = False
    returned_s: float | None = None  # The offset at which current flowed again.
    phasors: FaultPhasors | None = None


def measure(snapshot: Snapshot, record: Record, fault: Episode, sensor: int) -> Measured:
    """At that sensor, unless another is the end of a line and sees the fault ahead of it."""
    layout = record.layout
    if not fault.is_fault:  # An earth fault that shifts the neutral, and draws next to no current.
        shifted = layout.sensor[fault.shift.channel]
        return Measured(layout.sensor_ids[sensor], earth=True, voltage_sensor_id=layout.sensor_ids[shifted])
    if layout.sensor_ids[sensor] not in record.lines and not record.feeder.sections[sensor]:
        changes = layout.sensor_means(fault.change, ~layout.is_voltage)
        for end in np.argsort(-changes, kind="stable").tolist():
            if (line := record.lines.get(layout.sensor_ids[end])) and changes[end] > _FED_SHARE * changes[
                sensor
            ]:
                found = _measure_at(snapshot, record, fault, end)
                if found.phasors and is_usable(found.phasors) and is_ahead(found.phasors, line):
                    return found
    return _measure_at(snapshot, record, fault, sensor)


def _measure_at(snapshot: Snapshot, record: Record, fault: Episode, sensor: int) -> Measured:
    layout, cycle_s = record.layout, 1 / record.frequency_hz
    own = np.flatnonzero((layout.sensor == sensor) & ~layout.is_voltage)
    if not len(own):
        return Measured(layout.sensor_ids[sensor])
    channel = int(own[np.argmax((fault.highest - fault.rms)[own])])
    currents, voltages = layout.three_phases(sensor, False), _serving_voltages(fault, sensor)
    found = Measured(
        layout.sensor_ids[sensor],
        voltage_sensor_id=None if voltages is None else layout.sensor_ids[layout.sensor[voltages[0]]],
        current_a=float(fault.highest[channel]),
        was_dead=fault.was_dead(channel),
    )
    if fault.end_s is not None:
        found = _with_sequel(snapshot, record, found, fault, channel)
    if currents is None:
        return found
    last_s = fault.onset_s + DURING_CYCLES * cycle_s
    offsets, samples = read_between(snapshot, record, fault.onset_s - BEFORE_CYCLES * cycle_s, last_s)
    phasors = fault_phasors(
        offsets - fault.onset_s,
        samples[currents],
        None if voltages is None else samples[voltages],
        record.frequency_hz,
        (fault.end_s or offsets[-1]) - fault.onset_s,
        is_between_lines=voltages is not None and layout.phases[voltages[0]] == "AB",
    )
    if not phasors:
        return found
    return replace(
        found,
        phases=phasors.phases,
        earth=phasors.earth,
        current_a=float(np.median([np.abs(window.currents).max() for window in phasors.windows[:3]])),
        is_saturated=any(window.is_saturated for window in phasors.windows[:3]),
        phasors=phasors,
    )


def _serving_voltages(fault: Episode, sensor: int) -> np.ndarray | None:
    """The bay's own voltages. If it has none, those of its bus, which is the one that the fault pulled lowest."""
    if (own := fault.layout.three_phases(sensor, True)) is not None:
        return own
    live = [three for three in fault.layout.three_phase_sets(True) if fault.is_supply[three].all()]
    return min(live, key=lambda three: (fault.lowest[three] / fault.rms[three]).min(), default=None)


def _with_sequel(
    snapshot: Snapshot, record: Record, found: Measured, fault: Episode, channel: int
) -> Measured:
    """Whether the faulted phase's current was cut, and when it came back."""
    assert fault.end_s is not None
    cycle_s, load = 1 / record.frequency_hz, float(fault.rms[channel])
    offsets, (current,) = read_between(snapshot, record, fault.end_s, fault.end_s + 2 * cycle_s, [channel])
    after = size_between(offsets, current, fault.end_s + 0.5 * cycle_s, cycle_s)
    if not after < (0.02 * (found.current_a or 0) if found.was_dead else _OPEN_SHARE * load):
        return found
    offsets, (current,) = read_between(
        snapshot, record, fault.end_s, fault.end_s + LONGEST_DEAD_TIME_S, [channel]
    )
    least = max(_OPEN_SHARE * load, float(fault.limits[channel]))
    return replace(found, is_dead_after=True, returned_s=current_return(offsets, current, least, cycle_s))
