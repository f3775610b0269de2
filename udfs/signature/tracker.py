"""Following the grid tick by tick."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray
from ..grid.network import Network
from . import level
from .expectation import Expectation, locate_channel
from .hypotheses import Hypotheses
from .level import Change
from .memory import Channel, Finding, Memory
from .model_error import undone_incident, with_model_error
from .verdict import Verdicts
from .weighing import ERROR_DIRECTIONS, stands_out, surprise_of, weigh

_BLOCK_TICKS = 32
_OUTAGES_PER_DAY = 3  # The prior, so that faster sampling brings no more false alarms a day.
_MOST_PER_TICK = 0.01


class Frames(NamedTuple):
    """Ticks by channels, per unit and in radians, with NaN where absent. All are under one announced state."""

    ts_us: Sequence[int]
    values: FloatArray
    channels: list[Channel]
    model_id: str
    open_branch_ids: list[str]


@dataclass
class Tick:
    """`score` is the log odds that a line switched unannounced here. `findings` began or ended here."""

    ts_us: int
    score: float = np.nan
    findings: list[Finding] = field(default_factory=list)


class Tracker:
    def __init__(
        self, memory: Memory, model: Callable[[str], Network], window: int, threshold: float
    ) -> None:
        self.memory, self._window = memory, window
        self._expectation = Expectation(memory, model, window)
        self._verdicts = Verdicts(memory, self._expectation, threshold)

    def flow_ratio(self) -> float:
        return self._expectation.flow_ratio()

    def follow(self, frames: Frames) -> Iterator[Tick]:
        row, places = 0, {channel: place for place, channel in enumerate(frames.channels)}
        padded = np.pad(frames.values, ((0, 0), (0, 1)), constant_values=np.nan)

        def readings() -> FloatArray:
            return padded[
                row : row + _BLOCK_TICKS, [places.get(channel, -1) for channel in self.memory.channels]
            ]

        while row < len(frames.ts_us):
            ready = self._prepare(frames, row, readings()[0])
            for tick in (
                self._block(frames, frames.ts_us[row:], readings()) if ready else [Tick(frames.ts_us[row])]
            ):
                tick.findings, self._verdicts.findings = self._verdicts.findings, []
                row += 1
                yield tick

    def _block(self, frames: Frames, times: Sequence[int], readings: FloatArray) -> Iterator[Tick]:
        """Ticks are matched together, as if nothing will happen. When something does, the block ends there."""
        memory, expectation = self.memory, self._expectation
        doubt = self._announce(frames, times[0])
        hypotheses = expectation.hypotheses if doubt is None else expectation.with_extra_noise(doubt)
        wrong = self._verdicts.review_suspects(hypotheses, times[0], readings[0])
        length = min(
            len(readings), max(expectation.ticks_to_fit(), 1), *np.flatnonzero(_is_sparse(readings)).tolist()
        )
        is_routine = doubt is None and not wrong.any()
        if not is_routine:
            length = 1
        changes = list(level.changes(memory, hypotheses, times[:length], readings[:length], wrong))
        matches = hypotheses.matcher.match(np.array([change.values for change in changes]))
        for change, weighed, match in zip(changes, *matches, strict=True):
            is_doubtful = is_routine and expectation.is_old and stands_out(hypotheses, change, weighed, match)
            if is_doubtful and expectation.flows_have_moved():
                memory.misfit_since_fit = True  # So the tick comes round again, after a new fit.
                return
            tick = Tick(change.ts_us)
            is_ordinary = self._judge(tick, hypotheses, change, weighed, match, doubt)
            yield tick
            if not is_ordinary:
                return

    def _prepare(self, frames: Frames, row: int, reading: FloatArray) -> bool:
        """Refit if it is time, taking up new channels and dropping dead ones. False if the tick cannot be judged."""
        memory, expectation = self.memory, self._expectation
        fresh = frames.model_id != memory.model_id or not memory.channels
        if not fresh and _is_sparse(reading):
            memory.absent_for = (memory.absent_for + 1) * np.isnan(reading)
            if 2 * (memory.absent_for >= self._window).sum() <= len(reading):
                return False
            fresh = True
        if fresh or expectation.ticks_to_fit() <= 0:
            model = expectation.model(frames.model_id)
            read = {
                c: value
                for c, value in zip(frames.channels, frames.values[row], strict=True)
                if not np.isnan(value)
            }
            alive = {
                c for c, ticks in zip(memory.channels, memory.absent_for, strict=True) if ticks < self._window
            }
            channels = sorted(channel for channel in alive | set(read) if locate_channel(model, channel))
            if all(channel.quantity == "angle" for channel in channels):
                return False
            values = np.array([read.get(channel, np.nan) for channel in channels])
            if fresh or channels != memory.channels:
                expectation.use_channels(channels, values)
            if fresh:
                self._start_afresh(frames, frames.ts_us[row], values)
            expectation.fit()
        return not fresh

    def _start_afresh(self, frames: Frames, ts_us: int, reading: FloatArray) -> None:
        """A new model states every branch, so what was believed of any is dropped."""
        memory = self.memory
        if frames.model_id != memory.model_id:
            for incident in list(memory.incidents):
                self._verdicts.end(incident, None)
        memory.model_id, memory.announced_open, memory.last_us = (
            frames.model_id,
            frames.open_branch_ids,
            ts_us,
        )
        memory.adrift = np.isnan(reading)
        memory.level, memory.level_variance = np.where(memory.adrift, memory.level, reading), 1.0

    def _announce(self, frames: Frames, ts_us: int) -> FloatArray | None:
        """Move the level by the step that announced switching should cause. Returns that step's covariance."""
        memory, expectation = self.memory, self._expectation
        changed = self._verdicts.just_announced = set(frames.open_branch_ids) ^ set(memory.announced_open)
        if not changed:
            return None
        before, memory.announced_open = expectation.response, frames.open_branch_ids
        for incident in list(memory.incidents):
            now_open = incident.branch_id in frames.open_branch_ids
            if incident.branch_id in changed and now_open != (incident.finding.kind == "line_outage"):
                self._verdicts.end(incident, ts_us)
        step, covariance = expectation.after_switching(before)
        memory.level = memory.level + step
        return covariance

    def _judge(
        self,
        tick: Tick,
        usual: Hypotheses,
        change: Change,
        weighed: FloatArray,
        match: FloatArray,
        doubt: FloatArray | None,
    ) -> bool:
        """Score the tick and act on it. True if it leaves the rest of its block as it was."""
        memory, verdicts = self.memory, self._verdicts
        step_us = change.ts_us - (memory.last_us or 0)
        memory.last_us, memory.steps_us = change.ts_us, [*memory.steps_us[-8:], step_us]
        usual_us = sorted(memory.steps_us)[(len(memory.steps_us) - 1) // 2]
        stepped = follows_gap = 2 * step_us > 3 * usual_us
        memory.ticks_since_fit, memory.doubt_ticks = (
            memory.ticks_since_fit + 1,
            max(memory.doubt_ticks - 1, 0),
        )
        load_level, surprise = self._expectation.present_level(usual.response), surprise_of(change, weighed)
        level.advance(memory, change)
        if incident := undone_incident(usual, memory, change, weighed):
            verdicts.end(incident, change.ts_us)
            self._expectation.after_switching(usual.response)
            level.restart(memory, change)
            return False
        if memory.fits:
            hypotheses, seen = with_model_error(usual, memory, change, weighed, match, load_level), change
            if hypotheses is not usual:
                seen = change._replace(values=change.values.copy())
                hypotheses.matcher.fill_in(seen.values, seen.absent)
                weighed, match = hypotheses.matcher.match(seen.values)
            rate = min(_MOST_PER_TICK, _OUTAGES_PER_DAY * usual_us / 86_400e6)
            odds = weigh(hypotheses, seen, weighed, match, memory.onsets, load_level, rate)
            tick.score = np.nan if follows_gap else odds.score
            acted = verdicts.end_if_restored(hypotheses, change, odds) or (
                not follows_gap and verdicts.raise_if_alarming(hypotheses, change, odds)
            )
            self._remember(memory.scores, odds.new)
            if acted:
                if doubt is not None and odds.line > odds.sensor:
                    level.restart(memory, change)
                return False
            if not follows_gap and doubt is None:
                verdicts.note_if_disturbed(usual, change, surprise)
                self._remember(memory.misfits, 1 + max(surprise, 0) / ERROR_DIRECTIONS)
            stepped = stepped or odds.reversed > verdicts.threshold()
        if stepped:
            level.restart(memory, change)
        elif doubt is not None:
            level.follow_step(
                memory, change, np.zeros(len(doubt)), doubt, memory.noise.covariance(usual.response)
            )
        else:
            self._remember(memory.changes, change.values / np.sqrt(change.variance))
            self._remember(memory.gains, change.gain)
            if surprise <= 0 or not memory.fits:
                return True
            memory.misfit_since_fit = True
            if surprise > len(weighed):
                level.restart(memory, change)
        return False

    def _remember(self, trail: list, value: object) -> None:
        trail.append(value)
        del trail[: -self._window]


def _is_sparse(readings: FloatArray) -> np.ndarray:
    """Under half of the channels were read, as when sensors report at different rates."""
    return 2 * np.isnan(readings).sum(axis=-1) > readings.shape[-1]
