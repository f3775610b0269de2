"""What the detector expects of the readings: the believed topology's response, and the noise about it."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from ..arrays import FloatArray
from ..grid.network import Network
from .hypotheses import Hypotheses
from .memory import Channel, Memory, apparent
from .response import ANGLE, Channels, Response

_LEAST_GAIN = 0.1
_DOUBT_TICKS = 24
_FRESH_TICKS = 48
_AGEING = 0.02
_ANGLE_SIZE = 0.3  # Radians. A faulty sensor's errors are shares of this.


def locate_channel(network: Network, channel: Channel) -> tuple[int, int] | None:
    """Its branch and flow, or None if the model has no such terminal."""
    branch, bus = network.branch_numbers.get(channel.branch_id), network.bus_numbers.get(channel.bus_id)
    if channel.quantity == "angle" and bus is not None:
        branch = next(iter(network.branches_at([bus]).tolist()), None)
    if branch is None or bus not in (network.from_bus[branch], network.to_bus[branch]):
        return None
    return branch, 2 * int(bus != network.from_bus[branch]) + {"p": 0, "q": 1, "angle": ANGLE}[
        channel.quantity
    ]


class Expectation:
    """Keeps `hypotheses` in step with the memory, from which it can always be rebuilt."""

    def __init__(self, memory: Memory, model: Callable[[str], Network], window: int) -> None:
        self.memory, self.model, self._window = memory, model, window
        self._response = lru_cache(maxsize=3)(self._linearise)
        self._hypotheses: Hypotheses | None = None

    @property
    def response(self) -> Response:
        memory = self.memory
        opened = set(memory.announced_open)
        for incident in memory.incidents:
            if incident.branch_id:
                (opened.add if incident.finding.kind == "line_outage" else opened.discard)(incident.branch_id)
        return self._response(memory.model_id, frozenset(opened), tuple(memory.channels), memory.load_level)

    @property
    def hypotheses(self) -> Hypotheses:
        if self._hypotheses is None:
            self._hypotheses = self.with_extra_noise(0.0)
        return self._hypotheses

    def with_extra_noise(self, extra: FloatArray | float) -> Hypotheses:
        memory, response = self.memory, self.response
        doubt = memory.doubt.T @ memory.doubt if len(memory.doubt) else 0.0
        return Hypotheses(response, memory, memory.noise.covariance(response) + doubt + extra)

    def present_level(self, response: Response) -> float:
        """The load level that best fits the active power read."""
        size, slope = self.memory.noise.reading_size[0], response.per_level
        weights = slope * response.channels.is_active / (size + np.median(size)) ** 2
        shift = weights @ np.nan_to_num(self.memory.level - response.expected) / (weights @ slope or np.inf)
        return float(np.clip(response.level + shift, 0.2, 2))

    def flow_ratio(self) -> float:
        """The usual ratio of active power read to the model's, on its larger flows. 1 if it has none."""
        expected = self.response.expected * self.response.channels.is_active
        large = abs(expected) > 0.1 * abs(expected).max()
        return float(np.median(self.memory.level[large] / expected[large])) if large.any() else 1.0

    def after_switching(self, before: Response) -> tuple[FloatArray, FloatArray]:
        """Take up a change of topology. Returns the step that it should cause, and that step's covariance."""
        memory, after = self.memory, self.response
        level = self.present_level(before)
        changed = np.flatnonzero(before.network.in_service != after.network.in_service).tolist()
        old, new = before.predict(level), before.predict(level, after.network)
        step = before.signatures[changed].sum(axis=0) if old is None or new is None else new - old
        directions = np.vstack(
            [step, *(after.end_effects(line) for line in changed), after.signatures[changed]]
        )
        memory.doubt, memory.doubt_ticks = 0.03 * directions, _DOUBT_TICKS
        memory.noise.reading_size = np.maximum(memory.noise.reading_size, self._sizes(memory.level + step))
        memory.onsets.clear()
        self._hypotheses = None
        return step, 0.15**2 * directions.T @ directions + np.diag(
            (0.03 * apparent(memory.channels, step)) ** 2
        )

    def ticks_to_fit(self) -> int:
        """Fits are frequent while there is much to learn, and rare where they are dear."""
        memory = self.memory
        if not memory.fits:
            return 12 - memory.ticks_since_fit
        dear, learnt = self._fit_cost(), len(memory.changes)
        if dear <= _FRESH_TICKS:
            interval = min(
                max(2 if memory.misfit_since_fit else _FRESH_TICKS, dear), max(learnt // 4, dear // 8, 3)
            )
        elif memory.misfit_since_fit:  # A close look at a tick that does not fit is nearly as dear.
            interval = 6
        elif learnt < self._window:
            interval = max(learnt // 2, 3)
        else:
            interval = _FRESH_TICKS if len(memory.doubt) else 8 * dear
        return interval - memory.ticks_since_fit

    @property
    def is_old(self) -> bool:
        """Only a dear fit is kept so long."""
        return self.memory.ticks_since_fit >= _FRESH_TICKS

    def flows_have_moved(self) -> bool:
        """Too far since the fit to alarm on it."""
        memory = self.memory
        return bool(np.median(abs(self._sizes(memory.level) / memory.noise.reading_size - 1)) > _AGEING)

    def _fit_cost(self) -> int:
        """About as many ticks as can be judged in the time of one fit."""
        return len(self.memory.channels) ** 2 * len(self.model(self.memory.model_id).branch_ids) // 30_000_000

    def fit(self) -> None:
        memory = self.memory
        memory.noise.reading_size = self._sizes(memory.level)
        level = self.present_level(self.response)
        if abs(level - memory.load_level) > 0.15:
            memory.load_level = round(level, 1)
        if not memory.doubt_ticks:
            memory.doubt = np.empty((0, 0))
        memory.ticks_since_fit, memory.misfit_since_fit = 0, False
        self._hypotheses = None
        memory.noise.line_inflation = np.ones(len(self.response.flows))
        memory.noise.sensor_inflation = np.ones(len({channel.sensor_id for channel in memory.channels}))
        if len(memory.changes) >= 8:
            white = memory.noise.fit(self.response, np.array(memory.changes), 1 if memory.fits else 8)
            memory.fits += 1
            # Changes from a level that is followed at the right gain do not correlate with the next ones.
            white /= np.linalg.norm(white, axis=1, keepdims=True).clip(min=1e-300)
            correlation = np.einsum("tc,tc->t", white[1:], white[:-1])[-64:].mean()
            memory.gain = float(np.clip(np.mean(memory.gains[-64:]) + correlation, _LEAST_GAIN, 1))
            if whole := [change for change in memory.changes if not np.isnan(change).any()]:
                inflation = self.hypotheses.matcher.measured_inflation(np.array(whole))
                memory.noise.line_inflation, memory.noise.sensor_inflation = inflation

    def use_channels(self, channels: Sequence[Channel], reading: FloatArray) -> None:
        """Carry the memory over to those channels. New ones start at `reading`."""
        memory = self.memory
        places = {channel: place for place, channel in enumerate(memory.channels)}
        source = np.array([places.get(channel, -1) for channel in channels], np.int64)

        def moved(values: np.ndarray, fill: float) -> FloatArray:
            return np.concatenate([values, np.full((*values.shape[:-1], 1), fill)], axis=-1)[..., source]

        memory.level = np.where(source < 0, reading, moved(memory.level, 0))
        memory.absent_for = moved(memory.absent_for, 0).astype(np.int64)
        memory.adrift = moved(memory.adrift, 1).astype(bool)
        memory.changes = [moved(change, np.nan) for change in memory.changes]
        for incident in memory.incidents:
            incident.step = moved(incident.step, 0)
        memory.channels = list(channels)
        memory.noise.learnt = memory.doubt = np.empty((0, 0))
        memory.noise.reading_size = self._sizes(memory.level)
        memory.onsets.clear()
        self._hypotheses = None

    def _sizes(self, reading: FloatArray) -> FloatArray:
        is_angle = np.array([channel.quantity == "angle" for channel in self.memory.channels])
        size = apparent(self.memory.channels, reading)
        sizes = np.array([size, abs(reading) + 0.03 * size]) + 0.01 * np.median(size[~is_angle]) + 1e-6
        return np.where(is_angle, _ANGLE_SIZE, sizes)

    def _linearise(
        self, model_id: str, opened: frozenset[str], channels: tuple[Channel, ...], level: float
    ) -> Response:
        model = self.model(model_id)
        branch, part = np.array([locate_channel(model, channel) for channel in channels]).T
        return Response(
            model.with_open(model.branch_numbers[name] for name in opened), Channels(branch, part), level
        )
