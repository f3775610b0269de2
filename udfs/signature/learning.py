"""Learning what is ordinary from the ticks before a stretch of time."""

from collections import deque
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray
from . import windows
from .baseline import Baseline, Grids, Topology
from .channels import Meters, Ticks, is_on
from .clock import Clock
from .covariances import root, whitened, with_outer
from .noise import Noise, fit_noise

LEAST_HISTORY = 11  # With fewer changes than this, the noise is not fitted.
_FITTED_CHANGES = 200  # Overlapping changes say much the same, so from this many on only some are used.
_LEAST_LONGER, _WORTHWHILE_GAIN = (
    48,
    1.1,
)  # To use the longer mean: how many such changes, and their gain in energy.
_SWITCHED_FLOW = 0.03  # How far a switched line's flow may ordinarily have moved, as a share of it.


class Learnt(NamedTuple):
    noise: Noise
    looks_back: bool  # Whether that is of changes from a longer mean, which pays where noise outweighs drift.
    reporting: windows.Reporting
    frequency_noise_hz: float
    flow_ratio: float  # Of the active power read to the model's.


def least_changes(clock: Clock, window: int) -> int:
    """How many it takes to learn from. Where changes overlap, it takes more."""
    return int(np.clip(window - 2 * clock.span, LEAST_HISTORY, LEAST_HISTORY * min(clock.width, 3)))


class Learner:
    """Keeps its last two results, since each serves many slices of the readings, or many rounds of `watch`."""

    def __init__(self, grids: Grids) -> None:
        self._grids = grids
        self._kept: deque[tuple[object, Learnt | None]] = deque(maxlen=2)

    def learn(
        self,
        ticks: Ticks,
        is_switched: BoolArray,
        topology: Topology,
        earlier: Collection[Topology],
        clock: Clock,
        least: int,
    ) -> Learnt | None:
        """The last tick is the stretch's first, and is under `topology`. None with under `least` changes."""
        arrays = (ticks.number, ticks.frequency_hz, ticks.values, is_switched)
        given = ([own.tobytes() for own in arrays], ticks.channels, topology, earlier, clock, least)
        for key, learnt in self._kept:
            if key == given:
                return learnt
        learnt = _learn(ticks, is_switched, topology, earlier, clock, self._grids, least)
        self._kept.append((given, learnt))
        return learnt


def _learn(
    ticks: Ticks,
    is_switched: BoolArray,
    topology: Topology,
    earlier: Collection[Topology],
    clock: Clock,
    grids: Grids,
    least: int,
) -> Learnt | None:
    model, past = grids.model(topology.model_id), ticks.rows(slice(-1))
    is_read = (~np.isnan(past.values)).sum(axis=0) >= 2
    channels = tuple(c for c, read in zip(ticks.channels, is_read, strict=True) if read and is_on(model, c))
    if not any(channel.branch_id for channel in channels):
        return None
    meters = Meters.of(model, channels)
    values = meters.per_unit(ticks, model.base_mva)
    reporting = windows.reporting(past.number, values[:-1], meters, clock)
    found = windows.changes(past.number, values[:-1], reporting, clock)
    breaks = is_switched[:-1] | windows.follow_gaps(past.number, reporting.holds, clock)
    is_usable = windows.are_read(found.change) & ~windows.straddle(breaks, clock)
    if is_usable.sum() < least:
        return None

    baseline, before = grids.baseline(topology, channels), found.before[is_usable]
    squares = np.nansum(before**2, axis=0) / (~np.isnan(before)).sum(axis=0).clip(min=1)
    sizes, digits = meters.apparent(np.sqrt(squares)) * meters.is_power, _rounding(found.levels, meters)
    noise, looks_back = (
        fit_noise(baseline, _thinned(found.change[is_usable], clock), sizes, digits, None, clock.is_skewed),
        False,
    )
    if clock.look_back > 1:
        filled, is_ordinary = noise.sifted(found.change[is_usable])
        change, is_calm = np.zeros(found.change.shape), is_usable.copy()
        change[is_usable], is_calm[is_usable] = filled, is_ordinary
        longer, counts = windows.looking_back(change, is_calm, clock)
        longer = np.where(np.isnan(found.change), np.nan, longer)[is_calm & (counts == clock.look_back)]
        if len(longer) >= _LEAST_LONGER:
            other = fit_noise(baseline, _thinned(longer, clock), sizes, digits, noise, clock.is_skewed)
            looks_back = _sharpness(other, baseline) > _sharpness(noise, baseline) + np.log(_WORTHWHILE_GAIN)
            noise = other if looks_back else noise
    now = np.where(np.isnan(values[-1]), found.levels[-1], values[-1])
    # What was learnt under other topologies is wrong along the patterns of the lines that differ.
    error_patterns = _SWITCHED_FLOW * baseline.switching_patterns(earlier)
    noise = noise._replace(covariance=with_outer(noise.covariance, error_patterns))
    noise = noise.at_sizes(meters.apparent(now) * meters.is_power)
    drift = abs(windows.frequency_changes(past, clock)[is_usable])
    frequency_noise = np.nan if np.isnan(drift).all() else float(np.nanquantile(drift, 0.68))
    return Learnt(noise, looks_back, reporting, frequency_noise, baseline.flow_ratio(now))


def _thinned(changes: FloatArray, clock: Clock) -> FloatArray:
    return changes[:: int(np.clip(len(changes) // _FITTED_CHANGES, 1, clock.width))]


def _sharpness(noise: Noise, baseline: Baseline) -> float:
    """How far a typical line's opening stands out of that noise, as the log of its energy."""
    white = whitened(root(noise.covariance), baseline.sample_openings)
    return float(np.log((white**2).sum(axis=1) + 1e-9).mean())


def _rounding(levels: FloatArray, meters: Meters) -> FloatArray:
    """The smallest change in power that each channel's sensor has shown, or else the usual sensor's."""
    moves = abs(np.diff(levels, axis=0))
    least = np.where(moves > 1e-12, moves, np.inf).min(axis=0)
    of_sensor = np.full(meters.sensor.max() + 1, np.inf)
    np.minimum.at(of_sensor, meters.sensor[meters.is_power], least[meters.is_power])
    has_moved = np.isfinite(of_sensor)
    usual = np.median(of_sensor[has_moved]) if has_moved.any() else 0.0
    return np.where(has_moved, of_sensor, usual)[meters.sensor] * meters.is_power
