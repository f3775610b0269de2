"""Following a stream of samples cycle by cycle, and cutting it into episodes.

The steps are cycles counted from the first sample, so the size of the chunks changes nothing.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np

from ..arrays import BoolArray, ComplexArray, FloatArray
from .clearing import SURE_AFTER_CYCLES, current_stop, last_surge
from .cycle_differences import Differences, cycle_differences, slope_reach
from .cycle_episodes import Episode
from .cycle_levels import QuietLevels
from .cycle_signs import Cycle
from .frequency import alternates, harmonics
from .layout import Chunk, Layout

_SMOOTHING_S = 0.00025  # Differences are averaged over this long, so that one noisy sample raises no alarm.
_STEADY_CYCLES = 2  # An episode ends after this many steady cycles.
_RELEARN_CYCLES = 100  # After this many, lasting roughness is taken for the new noise level.
_HOLD_S = 60.0  # After this long, a steady, abnormal voltage is taken for the new normal.
_TURNING_CYCLES = 50  # A slow swing may seem steady for this long as it turns back.
_ESCALATION = 10.0  # A change this many times stronger than a mild one under way is another event.
_PERIOD_RANGE = 0.15  # The tracked cycle length stays within this share of the record's first.


def warm_up_samples(period: float) -> int:
    """How many samples pass before the first that can raise an alarm."""
    return _history(1.03 * period) + max(round(period / 4), 8)


def _history(period: float) -> int:
    return int(period) + slope_reach(period) + 2


def find_episodes(
    chunks: Iterable[Chunk],
    layout: Layout,
    rate_hz: float,
    frequency_hz: float,
    threshold: float,
    min_change: float,
) -> list[Episode]:
    scanner = _Scanner(layout, rate_hz, frequency_hz, threshold, min_change)
    for chunk in chunks:
        scanner.feed(chunk)
    scanner.finish()
    return [episode for episode in scanner.episodes if episode.is_worth_reporting]


def _is_slip(seen: Differences, weights: FloatArray) -> bool:
    """Whether the differences are mostly what a wrong period would give."""
    energy = weights @ (seen.mean_square * seen.known)
    return bool((weights @ seen.along_slope) ** 2 > 0.7 * energy * (weights @ seen.slope_square))


class _Scanner:
    quiet: QuietLevels
    previous: Differences

    def __init__(
        self, layout: Layout, rate_hz: float, frequency_hz: float, threshold: float, min_change: float
    ) -> None:
        self.layout, self.threshold, self.min_change = layout, threshold, min_change
        self.period = self.first_period = rate_hz / frequency_hz
        self.cycle_s = 1 / frequency_hz
        self.smoothing = min(0.5, 1 / (_SMOOTHING_S * rate_hz))
        self.offsets, self.samples = np.empty(0), np.empty((len(layout.sensor), 0), np.float32)
        self.energy = np.zeros(len(layout.sensor))
        self.at = 0  # The next sample to score, or 0 before the warm-up.
        self.episodes: list[Episode] = []
        self.open: Episode | None = None
        self.age = self.steady = 0  # Cycles since the open episode's onset, and since it was last active.
        self.alarmed_s = self.active_s = 0.0
        # The mean square differences of the last five cycles, the oldest first.
        self.changes: deque[FloatArray] = deque([np.zeros(len(layout.sensor))] * 5, maxlen=5)
        self.reclosure: Episode | None = None  # A fault on a dead line, if the next cycle bears it out.

    def feed(self, chunk: Chunk) -> None:
        dropped = max(self.at - round(3 * self.first_period), 0)
        self.offsets = np.concatenate([self.offsets[dropped:], chunk[0]])
        self.samples = np.ascontiguousarray(np.hstack([self.samples[:, dropped:], chunk[1]]))
        self.at -= dropped
        if not self.at and len(self.offsets) >= warm_up_samples(self.period):
            self._warm_up()
        while self.at and self.at + round(self.period) <= len(self.offsets):
            self._step(self.at + round(self.period))

    def finish(self) -> None:
        if 0 < self.at < len(self.offsets):
            self._step(len(self.offsets))
        if self.open and self.open.is_fault:
            self._clear(
                self.open, len(self.offsets), 0.75
            )  # A fault current would have surged again by then.
        if self.open and self.steady:
            self._close(self.open, self._rms(self.at), self.at)
        elif self.open:
            self.episodes.append(self.open)

    def _warm_up(self) -> None:
        first, stop = _history(1.03 * self.period), warm_up_samples(self.period)
        rms = (
            np.ma.masked_invalid(self.samples[:, stop - round(self.period) : stop])
            .std(axis=1)
            .filled(0)
            .astype(float)
        )
        live = alternates(self.samples[:, :stop], self.period)
        voltages = live & self.layout.is_voltage
        weights = (voltages if voltages.any() else live) / np.maximum(rms, 1e-12) ** 2
        for _ in range(4):
            seen = self._differences(first, stop, np.full(len(rms), np.inf))
            self._track(seen, weights, 1.0, 0.007)
        self.previous = self._differences(first, stop, np.full(len(rms), np.inf))
        self.quiet = QuietLevels(self.layout, self.threshold, self.min_change, rms, self.previous)
        self.changes.extend([self.previous.mean_square] * 5)
        self.at = stop

    def _differences(self, first: int, stop: int, limits: FloatArray) -> Differences:
        first = max(first, _history(self.period))
        return cycle_differences(self.samples, first, stop, self.period, limits, self.smoothing, self.energy)

    def _track(self, seen: Differences, weights: FloatArray, gain: float, most: float) -> None:
        """Move the period towards that which best cancels the waveform, by at most the share `most`."""
        # The small constant holds the period still when the line is dead.
        steepness = weights @ seen.slope_square + 0.01 * (2 * np.pi) ** 2 / self.period
        error = float(weights @ seen.along_slope / steepness) / self.period
        moved = self.period * (1 - min(max(gain * error, -most), most))
        self.period = min(
            max(moved, (1 - _PERIOD_RANGE) * self.first_period), (1 + _PERIOD_RANGE) * self.first_period
        )

    def _step(self, stop: int) -> None:
        quiet = self.quiet
        seen = self._differences(self.at, stop, quiet.limits)
        is_whole = stop - self.at == round(self.period)
        rms = seen.rms if is_whole else self._rms(stop)
        self.changes.append(seen.mean_square)
        if self.open:
            self._continue(self.open, seen, rms, stop)
        elif seen.is_alarm:
            self._begin(self._episode(seen, seen.is_over, 0.4))
        elif quiet.is_out_of_band(rms):
            # A slide too slow for the differences. It is known when its cycle is complete.
            slide = self._episode(seen, np.ones(seen.values.shape, bool), np.inf)
            slide.detected_s = float(self.offsets[stop - 1])
            self._begin(slide)
        else:
            quiet.learn(seen)
        if self.open:
            self._follow(self.open, seen, rms, stop)
        if not seen.is_alarm or _is_slip(seen, quiet.tracking_weights):
            # The bound keeps a phase jump from passing for a change of frequency.
            self._track(seen, quiet.tracking_weights, 0.5, 0.001)
        self.previous, self.at = seen, stop

    def _begin(self, episode: Episode) -> None:
        if self.open:
            self.open.end_s = episode.onset_s
            self.episodes.append(self.open)
        self.open, self.reclosure, self.age, self.steady = episode, None, 0, 0
        self.alarmed_s = self.active_s = episode.onset_s

    def _episode(self, seen: Differences, is_over: BoolArray, onset_level: float) -> Episode:
        """One from the first sample that `is_over`, traced back while above `onset_level` limits."""
        quiet = self.quiet
        detected = int(np.argmax(is_over.any(axis=0)))
        crossing = is_over[:, detected]
        recent = np.hstack([self.previous.values, seen.values])
        start = self.previous.values.shape[1]
        levels = np.max(np.abs(recent[crossing]) / quiet.limits[crossing, None], axis=0)
        onset = start + detected
        while onset > max(start + detected - self.period / 4, 0) and levels[onset - 1] > onset_level:
            onset -= 1
        at = self.at + onset - start
        return Episode(
            layout=self.layout,
            onset_s=float(self.offsets[at]),
            detected_s=float(self.offsets[self.at + detected]),
            rms=np.where(quiet.is_supply, quiet.reference, quiet.rms),
            is_supply=quiet.is_supply,
            variance=quiet.variance.copy(),
            limits=quiet.limits,
            shape=self._shape(at),
            first_cycle=recent[:, onset : onset + round(self.period)],
        )

    def _continue(self, episode: Episode, seen: Differences, rms: FloatArray, stop: int) -> None:
        """Hand over to another episode if something else has happened."""
        if self.age == 1:
            episode.complete_first_cycle(seen.values, round(self.period))
        elif episode.is_fault:
            self._clear(episode, stop, SURE_AFTER_CYCLES)
        elif episode.is_switched_off:
            self._watch_reclosure(episode.is_faulted(rms, self._sudden), seen)
        elif episode.kind == "disturbance" and self._strength(seen) > _ESCALATION * max(episode.strength, 1):
            level = _ESCALATION / 2 * max(episode.strength, 1)
            is_over = np.abs(seen.values) > level * self.quiet.limits[:, None]
            self._begin(self._episode(seen, is_over, level / 2))
        elif self.age > 2:
            self._watch_short_circuit(episode, seen)

    def _clear(self, fault: Episode, stop: int, after_cycles: float) -> None:
        """End the fault if its current has not surged for that long."""
        channels, levels = fault.fault_currents
        first = max(stop - round(3.5 * self.period), 0)
        currents, offsets = self.samples[channels, first:stop], self.offsets[first:stop]
        surge = last_surge(currents, levels, self.period) or 0
        # Where the neutral is not solidly earthed, the fault may outlast its large current.
        is_earthed = offsets[-1] - fault.shift.last_s < 1.5 * self.cycle_s
        if len(offsets) - surge > after_cycles * self.period and not is_earthed:
            stopped_s = offsets[current_stop(currents, surge, self.period)] if surge else fault.onset_s
            cleared_s = max(float(stopped_s), fault.shift.last_s - self.cycle_s, fault.detected_s)
            self._begin(fault.clear(cleared_s, float(offsets[-1]), self.cycle_s))

    def _watch_short_circuit(self, episode: Episode, seen: Differences) -> None:
        """One that strikes during a swing, a sag or an earth fault has an onset of its own."""
        load = np.maximum(episode.rms, self.quiet.limits).max(initial=0, where=~self.layout.is_voltage)
        if struck := self._episode_at_step(seen, 2 * load):
            self._begin(struck)

    def _episode_at_step(self, seen: Differences, least: float) -> Episode | None:
        """One from where a current's difference jumps well above what it has been, and above `least`."""
        levels = np.maximum(np.maximum(least, self.quiet.limits), 3 * np.sqrt(self.changes[-3]))
        has_jumped = ~self.layout.is_voltage & (np.sqrt(seen.mean_square) > levels)
        has_jumped &= seen.rms > self.previous.rms  # A current that is cut differs as much.
        if not has_jumped.any():
            return None
        is_over = has_jumped[:, None] & (np.abs(seen.values) > levels[:, None])
        return self._episode(seen, is_over, float((levels / self.quiet.limits)[has_jumped].min()) / 2)

    @property
    def _sudden(self) -> FloatArray:
        """The largest step of the last three cycles: a change that the cycles before it did not lead up to."""
        changes = np.sqrt(self.changes)
        return np.maximum(changes[2:] - 2 * changes[:-2], 0).max(axis=0)

    def _watch_reclosure(self, is_faulted: bool, seen: Differences) -> None:
        """One cycle is not enough: that in which the supply returns can look like a fault."""
        if not is_faulted:
            self.reclosure = None
        elif self.reclosure:
            self.reclosure.complete_first_cycle(seen.values, round(self.period))
            self._begin(self.reclosure)
        else:
            self.reclosure = self._episode_at_step(seen, 0)

    def _follow(self, episode: Episode, seen: Differences, rms: FloatArray, stop: int) -> None:
        self.age += 1
        episode.strength = max(episode.strength, self._strength(seen))
        now_s = float(self.offsets[stop - 1])
        sudden = self._sudden
        if self.age > 1:
            episode.observe(self._cycle(stop - round(self.period / 2)), sudden)
        episode.observe(self._cycle(stop), sudden)
        alarms = np.flatnonzero(seen.is_over.any(axis=0))
        is_abnormal = episode.is_abnormal(rms)
        if len(alarms):
            self.alarmed_s = float(self.offsets[self.at + alarms[-1]])
        # A change shows for one cycle more, as it leaves the cycle that is subtracted.
        self.active_s = max(self.active_s, (now_s if is_abnormal else self.alarmed_s) - self.cycle_s)
        self.steady = 0 if len(alarms) or is_abnormal else self.steady + 1
        if self.age > _RELEARN_CYCLES and not is_abnormal:
            self.quiet.learn(seen)
        if self.steady >= (_TURNING_CYCLES if episode.swing.is_under_way else _STEADY_CYCLES):
            self._close(episode, rms, stop)
        elif now_s - self.alarmed_s > _HOLD_S:
            self.episodes.append(episode)
            self.open = None
            self.quiet.restart(rms)

    def _close(self, episode: Episode, rms: FloatArray, stop: int) -> None:
        """A disturbance that leaves the waveform changed has no end until a later one changes it back."""
        shape = self._shape(stop)
        is_mild = episode.kind == "disturbance"
        earlier = self.episodes[-1] if self.episodes else None
        if is_mild and earlier and earlier.end_s is None and earlier.is_undone(shape):
            earlier.end_s = episode.onset_s
        else:
            episode.end_s = self.active_s if not is_mild or episode.is_undone(shape) else None
            if episode.kind == "fault" and not episode.is_fault:  # The neutral may take long to settle.
                episode.end_s = min(self.active_s, episode.shift.last_s)
            self.episodes.append(episode)
        self.open = None
        self.quiet.restart(np.where(np.isnan(rms), self.quiet.rms, rms))

    def _strength(self, seen: Differences) -> float:
        return float((np.sqrt(seen.mean_square) / self.quiet.limits).max())

    def _rms(self, stop: int) -> FloatArray:
        return self.samples[:, max(stop - round(self.period), 0) : stop].std(axis=1).astype(float)

    def _cycle(self, stop: int) -> Cycle:
        samples = self.samples[:, max(stop - round(self.period), 0) : stop]
        return Cycle.of(samples, self.period, float(self.offsets[stop - 1]))

    def _shape(self, stop: int) -> ComplexArray:
        """The harmonics of the cycle before `stop`, timed by a supply voltage so that cycles compare."""
        count = round(self.period)
        first = max(stop - count, 0)
        phasors = harmonics(self.samples[:, first : first + count], self.period)
        supplies = np.flatnonzero(self.quiet.is_supply)
        clock = phasors[supplies[:1] if len(supplies) else slice(None), 1:2]
        return phasors * np.exp(-1j * np.angle(clock) * np.arange(phasors.shape[1]))
