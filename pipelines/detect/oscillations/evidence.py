"""Going back to the readings of one oscillation: for its onset, and for its shape across the sensors."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ....udfs.arrays import FloatArray
from ....udfs.oscillations.energy import energy_flow, unwrapped_angle
from ....udfs.oscillations.sustained import onset, phasor_at, usual_amplitude
from ....warehouse.period import MICROSECOND, Period
from ....warehouse.run import Run
from .frames import LEAST_COVERAGE, Frames, fill_gaps, read_frames
from .scan import Window

WINDOWS_BEFORE = 4  # The history of a run that is read, in its own windows.
_SHAPE_QUANTITIES = ("p_mw", "q_mvar", "v_kv", "v_pu", "v_angle_deg", "frequency_hz")


class Prelude:
    """What a run's channel read up to the end of the run's first window."""

    def __init__(self, run: Run, first: Window, strongest: Window) -> None:
        self._first, self._hz = first, strongest.oscillation_hz
        period = Period(first.ts - timedelta(seconds=WINDOWS_BEFORE * first.window_s), first.ts + MICROSECOND)
        found = read_frames(run, period, [strongest.quantity], (strongest.sensor_id, strongest.terminal))
        self._frames = found[0] if found and found[0].values else None
        self._signal, self._offset = np.empty(0), 0
        if self._frames:
            values = self._frames.values[strongest.quantity][:, : self._frames.column_of(first.ts) + 1]
            values = np.where(values == 0, np.nan, values)
            is_known = fill_gaps(values)
            self._offset = _after_last_gap(is_known[0], self._frames.rate)
            self._signal = values[0, self._offset :].astype(float)

    def earlier_amplitude(self) -> float | None:
        """At the run's frequency, before its first window. None if too little was read then."""
        if not self._frames:
            return None
        half = self._first.window_s * self._frames.rate // 2
        before = self._signal[: -2 * half]
        return usual_amplitude(before, self._frames.rate, self._hz, half) if len(before) >= half else None

    def onset(self) -> datetime:
        opening = self._first.ts - timedelta(seconds=self._first.window_s)
        if not self._frames or len(self._signal) < self._frames.rate:
            return opening
        return self._frames.time_of(self._offset + onset(self._signal, self._frames.rate, self._hz))


def _after_last_gap(is_known: np.ndarray, rate: int) -> int:
    """The first frame after the last gap of over a second."""
    known = np.flatnonzero(is_known)
    follows_gap = np.diff(known, prepend=-2 * rate) > rate
    return int(known[follows_gap][-1]) if len(known) else len(is_known)


def mode_shape(run: Run, period: Period, hz: float, with_energy: bool) -> list[dict[str, Any]]:
    """The rows of `oscillation_shapes` for the period, without their event. Phases are as of its start."""
    assert period.start and period.end
    rows = []
    for frames in read_frames(run, period, _SHAPE_QUANTITIES):
        if hz >= frames.rate / 2:
            continue
        part = slice(frames.column_of(period.start), frames.column_of(period.end))
        p, q, v_kv, v_pu, angle, frequency = (_signals(frames, name, part) for name in _SHAPE_QUANTITIES)
        voltage = np.where(np.isnan(v_kv), v_pu, v_kv)
        log_voltage = np.log(np.where(voltage > 0, voltage, np.nan))
        columns: dict[str, Any] = {}
        for name, unit, signals in (("p", "mw", p), ("v", "pu", log_voltage), ("frequency", "hz", frequency)):
            phasors = phasor_at(signals, frames.rate, hz)
            columns |= {
                f"{name}_amplitude_{unit}": abs(phasors),
                f"{name}_phase_deg": np.angle(phasors, deg=True),
            }
        angle_rad = unwrapped_angle(angle, frequency, frames.rate)
        flows = energy_flow(p, q, angle_rad, log_voltage, frames.rate, hz)
        columns["energy_flow_mw_rad_per_s"] = flows if with_energy else np.full(len(flows), np.nan)
        for number, terminal in enumerate(frames.terminals):
            values = {
                name: float(x[number]) if np.isfinite(x[number]) else None for name, x in columns.items()
            }
            place = {
                name: getattr(terminal, name) for name in ("sensor_id", "terminal", "bus_id", "branch_id")
            }
            rows.append(place | values)
    return rows


def _signals(frames: Frames, quantity: str, part: slice) -> FloatArray:
    """A row for each terminal, which is all NaN if it lacks too many frames."""
    if quantity not in frames.values:
        return np.full((len(frames.terminals), part.stop - part.start), np.nan)
    values = frames.values[quantity][:, part].astype(float)
    is_known = fill_gaps(values)
    return np.where(is_known.mean(axis=1, keepdims=True) >= LEAST_COVERAGE, values, np.nan)
