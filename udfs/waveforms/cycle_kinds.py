"""What kind of event an episode is, from the course that its voltages and currents take."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .cycle_levels import BAND, NO_LIMIT
from .cycle_signs import Cycle, NeutralShift, Swing
from .layout import Layout

# The usual bounds of power-quality work, per unit of the voltage before the event.
INTERRUPTION_PU, SAG_PU, SWELL_PU = 0.1, 1 - BAND, 1 + BAND
INVOLVED_SHARE = 0.5  # A phase is involved if it changed by this share of the worst phase's change.
FOLLOWING_RATIO = 3  # In per unit, a load's current changes by less than this many times its voltage does.
# At least this share of a fault's rise in current comes within a cycle. A swing's takes many.
_SUDDEN_SHARE = 0.5
_DEAD_VOLTAGE = 0.2  # Of the live value. A neighbouring circuit can induce nearly this much.
_DEAD_CURRENT = 0.05  # A current under this share of its live value has stopped.
_INRUSH_PU = 0.8  # Energising a transformer does not take the voltage lower.
_HEAVY_AMPERES = 500  # More than a line's charging current.
_TRANSMISSION_VOLTS = 30_000  # To earth. Above this, no load steps on one or two phases alone.
# Observations that a passing transient can spoil: poles that close a few ms apart, or a cable's discharge.
_PASSING = 2


@dataclass(kw_only=True)
class Course:
    """Arrays are per channel, and describe the time before the onset unless their name says otherwise."""

    layout: Layout
    rms: FloatArray
    is_supply: BoolArray
    variance: FloatArray
    limits: FloatArray
    follows_fault: bool = False
    least_surge: float = 0.0  # After a fault, a smaller rise in current is only load that has moved.
    is_fault: bool = field(default=False, init=False)  # A short circuit. See also `shift`.
    is_interrupted: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        self.lowest, self.highest = self.rms.copy(), self.rms.copy()
        self.shift = NeutralShift(self.layout, self.rms, self.is_supply)
        self.swing = Swing(self.layout, self.limits)
        self.was_live = self.variance < (0.5 * self.rms) ** 2
        self.came_alive = np.zeros(len(self.rms), bool)
        self._is_current = ~self.layout.is_voltage
        self._latest, self._sudden = self.rms, np.zeros(len(self.rms))
        self._highest_clean = np.zeros(len(self.rms))  # Of the cycles with little second harmonic.
        self._faulted = 0  # Observations in a row, until they are too many to be passing.

    def observe(self, cycle: Cycle, sudden: FloatArray) -> None:
        """Take in one more cycle. `sudden` is how much of each channel's recent change came as a step."""
        rms = self._latest = np.where(np.isnan(cycle.rms), self._latest, cycle.rms)
        self.lowest, self.highest = np.minimum(self.lowest, rms), np.maximum(self.highest, rms)
        self._sudden = np.maximum(self._sudden, sudden)
        self.came_alive |= cycle.is_waveform & (rms > self.limits) & self._is_dead(self.rms, rms)
        self.is_supply = self.is_supply & ~self.came_alive
        self._highest_clean = np.maximum(self._highest_clean, np.where(cycle.is_inrush, 0, rms))
        self.shift.observe(cycle)
        # The inrush when a supply returns is no fault.
        if not self.is_switched_off and self._faulted <= _PASSING:
            is_faulted = self._is_unbalanced_fault(rms) or self.is_faulted(rms, self._sudden)
            self._faulted = self._faulted + 1 if is_faulted else 0
            # Even half a cycle of fault current counts, unless it only discharged a phase that is now earthed.
            is_brief = self.is_fault or self._is_surge(self.lowest, self.highest, self._sudden)
            is_brief = is_brief or self._has_tripped_on_closing
            self.is_fault = self._faulted > _PASSING or (is_brief and self.shift.channel is None)
        self.swing.observe(rms, sudden, float(self._per_unit(rms).min(initial=np.inf)))
        is_lost = (rms < INTERRUPTION_PU * self.rms).astype(float)
        self.is_interrupted |= bool((self.layout.sensor_means(is_lost, self.is_supply) == 1).any())
        if self.follows_fault:  # A breaker may have opened one pole only.
            self.is_interrupted |= bool(self._is_dead(rms, self.rms)[self.is_supply].any())

    @property
    def kind(self) -> str:
        if self.is_fault or (self.shift.channel is not None and not self.follows_fault):
            return "fault"
        if self.swing.sensor is not None:
            return "power_swing"
        if self.is_interrupted:
            return "interruption"
        if self._per_unit(self.lowest).min(initial=1) < SAG_PU:
            return "sag"
        if self._per_unit(self.highest).max(initial=1) > SWELL_PU:
            return "swell"
        is_opened = self._switched(self.was_live & self._is_dead(self._latest, self.rms)).any()
        return "switching" if is_opened or self.is_energised else "disturbance"

    @property
    def is_switched_off(self) -> bool:
        return (self.is_interrupted or self.follows_fault) and not self.is_fault

    @property
    def is_energised(self) -> bool:
        """Whether a dead voltage, or all the currents of a dead bay, came alive."""
        is_voltage = self.layout.is_voltage
        is_real = self.highest > 0.01 * self.highest[is_voltage].max(initial=0)  # And no spare input's hum.
        return bool((self.came_alive & is_voltage & is_real).any() or self._switched(self.came_alive).any())

    @property
    def voltage_pu(self) -> float | None:
        """The lowest RMS voltage if it sagged, and otherwise the one that strayed most."""
        if not self.is_supply.any():
            return None
        low, high = self._per_unit(self.lowest).min(), self._per_unit(self.highest).max()
        return float(low if low < SAG_PU or 1 - low >= high - 1 else high)

    @property
    def fault_currents(self) -> tuple[IntArray, FloatArray]:
        """The faulted phases of the sensor whose current rose most, and levels that only the fault passes."""
        rises = np.where(self._is_current, self.highest - self.rms, -np.inf)
        is_own = self.layout.sensor == self.layout.sensor[rises.argmax()]
        channels = np.flatnonzero(is_own & (rises >= INVOLVED_SHARE * rises.max()))
        # Room for the load to double afterwards, but never more than half the way to the fault current.
        margin = np.clip(self.rms[channels], 0.15 * rises.max(), 0.5 * rises.max())
        return channels, np.sqrt(2) * (self.rms[channels] + margin)

    def was_dead(self, channel: int) -> bool:
        """Whether the channel held no waveform before the onset, or only a trace that was induced in it."""
        return not (self.was_live[channel] and self.rms[channel] > 1e-3 * self.highest[channel])

    def is_abnormal(self, rms: FloatArray) -> bool:
        """Whether a steady waveform of this size is still part of the event."""
        is_fed = self.is_fault and bool(
            (np.sqrt(2) * rms[self.fault_currents[0]] > self.fault_currents[1]).any()
        )
        return is_fed or bool((np.abs(self._per_unit(rms) - 1) > BAND).any())

    def is_faulted(self, rms: FloatArray, sudden: FloatArray) -> bool:
        return self._is_surge(rms, rms, sudden)

    def _is_surge(self, lowest: FloatArray, highest: FloatArray, sudden: FloatArray) -> bool:
        """A current that jumps while the voltage falls. The less of a fall, the more of a jump it takes."""
        voltage = np.fmin.reduce(self._per_unit(lowest), initial=1)
        has_jumped = self._has_jumped(highest, sudden) & ~(self._is_inrush & (voltage > _INRUSH_PU))
        is_far_above = (has_jumped & (highest > 4 * self._load)).any() and not self._is_picked_up
        if not self.is_supply.any():
            return bool(is_far_above and (self.was_live & self._is_current).any())
        has_doubled = (has_jumped & (highest > 2 * self.rms)).any()
        return bool((has_doubled and voltage < SAG_PU) or (is_far_above and voltage < 0.97))

    def _is_unbalanced_fault(self, rms: FloatArray) -> bool:
        """A jump in some phases only, where the voltage hardly falls or there was none before to judge it by."""
        layout, rises = self.layout, rms - self.rms
        has_jumped = self._has_jumped(rms, self._sudden) & ~self._is_inrush
        dip = 1 - self._per_unit(rms).min(initial=1)
        is_transmission = self.rms[self.is_supply].max(initial=0) > _TRANSMISSION_VOLTS
        for sensor in np.unique(layout.sensor[has_jumped]):
            currents, voltages = layout.three_phases(sensor, False), layout.three_phases(sensor, True)
            if currents is None or rises[currents].min() > rises[currents].max() / 3:
                continue
            if is_transmission and dip > 0.01 and rises[currents].max() > FOLLOWING_RATIO * dip * self._load:
                return True
            # A dead line that was closed onto the fault.
            is_new = voltages is not None and self.came_alive[voltages].any()
            if is_new and (has_jumped[currents] & (rms[voltages] < SAG_PU * rms[voltages].max())).any():
                return True
        return False

    def _has_jumped(self, rms: FloatArray, sudden: FloatArray) -> BoolArray:
        rise = rms - self.rms
        return (
            self._is_current
            & (sudden >= _SUDDEN_SHARE * rise)
            & (rise > max(self.least_surge, self._load / 2))
        )

    @property
    def _is_inrush(self) -> BoolArray:
        """A dead channel's current that has had no clean cycle of nearly its full size."""
        return ~self.was_live & (self._highest_clean < 0.7 * self.highest)

    @property
    def _load(self) -> float:
        """The record's largest current before the onset, or the noise if that is more."""
        is_known = self._is_current & (self.limits < NO_LIMIT)
        return float(np.maximum(self.rms, self.limits).max(initial=0, where=is_known))

    @property
    def _is_picked_up(self) -> bool:
        """Whether a dead bay took up a balanced current, which is load unless the voltage says otherwise."""
        for sensor in np.flatnonzero(self._switched(self.came_alive & ~self.was_live)):
            currents = self.highest[(self.layout.sensor == sensor) & self._is_current]
            if len(currents) == 3 and currents.min() > INVOLVED_SHARE * currents.max():
                return True
        return False

    @property
    def _has_tripped_on_closing(self) -> bool:
        """A dead bay's heavy current that is cut again before it has settled. Three phases give no other sign."""
        is_heavy = self.came_alive & ~self.was_live & ~self._is_inrush & (self.highest > _HEAVY_AMPERES)
        return bool(
            is_heavy.any() and self._switched(is_heavy & self._is_dead(self._latest, self.highest)).any()
        )

    def _per_unit(self, rms: FloatArray) -> FloatArray:
        return rms[self.is_supply] / self.rms[self.is_supply]

    def _is_dead(self, rms: FloatArray, live: FloatArray) -> BoolArray:
        return rms < np.where(self._is_current, _DEAD_CURRENT, _DEAD_VOLTAGE) * live

    def _switched(self, channels: BoolArray) -> BoolArray:
        """The sensors all of whose currents are among these channels."""
        return self.layout.sensor_means(channels.astype(float), self._is_current) == 1
