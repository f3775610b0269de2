"""A simulated earth fault on a line, as the relays at its two ends record it.

The fault is solved in symmetrical components, with a decaying offset and no line transients. It is permanent:
the first end recloses onto it and trips again.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ....udfs.arrays import BoolArray, ComplexArray, FloatArray
from ....udfs.waveforms.fault_distance import Line
from ....udfs.waveforms.phasors import phases_of
from .comtrade_writer import Input, write_comtrade

_RATE_HZ, _DURATION_S, _ONSET_S = 3_840.0, 0.9, 0.1
_TRIP_S = (0.018, 0.026)  # From the fault's onset to the trip signal, at each end.
_PARTING_S = 0.022  # From the trip until the contacts part. Each pole's current then stops at its next zero.
_DEAD_TIME_S = 0.5  # Before the first end recloses.
_SHORT_CIRCUIT_A = (14_000, 9_000)  # The short-circuit current of the source behind each end.
_LOAD_A = 100
_OFFSET_DECAY_S = 0.025  # The time constant of the fault current's DC offset.
_NOISE = 0.0005  # As a share of each channel's peak before the fault.


@dataclass(frozen=True)
class LineFault:
    sensor_ids: tuple[str, str]
    line: Line
    nominal_kv: float
    started_at: datetime
    share: float  # Of the line's length, from the first end.
    resistance_ohm: float = 3.0
    clock_error_s: float = 1.7  # How far ahead the second end's clock is.
    frequency_hz: float = 60.0


@dataclass(frozen=True)
class Simulated:
    record: Path
    faults: list[tuple[datetime, datetime]]  # When current began and stopped, by the record's clock.


def simulate_line_fault(folder: Path, fault: LineFault) -> list[Simulated]:
    """Write a COMTRADE record for each end."""
    return [_record(folder, fault, end) for end in (0, 1)]


def _states(fault: LineFault, end: int) -> tuple[ComplexArray, ...]:
    """The end's currents and bus voltages: healthy, fed from both ends, fed from this end alone, and open."""
    volts = 1000 * fault.nominal_kv / np.sqrt(3)
    sources = np.array([volts / amperes * np.exp(1.45j) * np.ones(3) for amperes in _SHORT_CIRCUIT_A])
    line = np.array([fault.line.zero_ohm, fault.line.positive_ohm, fault.line.positive_ohm])
    sides = sources + np.outer([fault.share, 1 - fault.share], line)
    positive, load = np.array([0, 1, 0]), _LOAD_A * (1, -1)[end]
    emf = volts + load * sides[end, 1]  # So that the fault's place is at `volts` before it.

    def state(currents: ComplexArray) -> ComplexArray:
        return np.concatenate([phases_of(currents), phases_of(emf * positive - sources[end] * currents)])

    in_parallel = sides.prod(axis=0) / sides.sum(axis=0)
    from_both = volts / (in_parallel.sum() + 3 * fault.resistance_ohm) * in_parallel / sides[end]
    alone = emf / (sides[end].sum() + 3 * fault.resistance_ohm) * np.ones(3)
    return state(load * positive + 0j), state(load * positive + from_both), state(alone), state(0j * positive)


def _record(folder: Path, fault: LineFault, end: int) -> Simulated:
    seconds = np.arange(round(_DURATION_S * _RATE_HZ)) / _RATE_HZ
    turning = np.sqrt(2) * np.exp(2j * np.pi * fault.frequency_hz * (seconds - _ONSET_S) + 0.9j)
    healthy, from_both, alone, opened = (np.outer(state, turning).real for state in _states(fault, end))
    samples, spans = healthy, []
    trip, closed = np.zeros(len(seconds), bool), np.ones(len(seconds), bool)
    shots = [(_ONSET_S, from_both), (_ONSET_S + _DEAD_TIME_S + 0.05, alone)]
    for onset_s, faulted in shots if end == 0 else shots[:1]:
        tripped_s = onset_s + _TRIP_S[end]
        samples, is_fed = _with_fault(seconds, samples, faulted, opened, onset_s, tripped_s + _PARTING_S)
        cleared_s = float(seconds[is_fed][-1])
        trip |= (seconds >= tripped_s) & (seconds < cleared_s + 0.03)
        closed = np.where(seconds >= onset_s, seconds < cleared_s + 0.004, closed)
        spans.append((onset_s, cleared_s))
    peaks = np.repeat(np.abs(samples).reshape(2, -1).max(axis=1), 3)
    samples += (
        _NOISE
        * np.abs(healthy).max(axis=1, keepdims=True)
        * np.random.default_rng(end).normal(size=samples.shape)
    )
    sensor_id, start = (
        fault.sensor_ids[end],
        fault.started_at + timedelta(seconds=end * fault.clock_error_s - _ONSET_S),
    )
    inputs = [Input(sensor_id, "AV"[n // 3], "ABC"[n % 3], 1.05 * peak) for n, peak in enumerate(peaks)]
    path = folder / f"relay-{end + 1}.cfg"
    signals = {"TRIP": trip, "52A": closed}
    write_comtrade(path, inputs, [samples.astype(np.float32)], start, _RATE_HZ, fault.frequency_hz, signals)
    return Simulated(path, [(start + timedelta(seconds=a), start + timedelta(seconds=b)) for a, b in spans])


def _with_fault(
    seconds: FloatArray,
    before: FloatArray,
    faulted: FloatArray,
    opened: FloatArray,
    onset_s: float,
    parted_s: float,
) -> tuple[FloatArray, BoolArray]:
    """The samples with a fault from `onset_s` and an open breaker after it, and when the fault is fed."""
    first = int(np.searchsorted(seconds, onset_s))
    during = faulted.copy()
    # An inductive current cannot jump.
    during[:3, first:] += np.outer(
        (before - faulted)[:3, first], np.exp((onset_s - seconds[first:]) / _OFFSET_DECAY_S)
    )
    is_open = np.logical_or.accumulate(
        (during[:3] * np.roll(during[:3], 1, axis=1) <= 0) & (seconds > parted_s), axis=1
    )
    after = np.where(np.vstack([is_open, is_open]), opened, during)
    return np.where(seconds >= onset_s, after, before), (seconds >= onset_s) & ~is_open[0]
