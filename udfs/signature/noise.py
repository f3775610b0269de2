"""The covariance of ordinary changes, fitted to recent ones.

It is a sum of physical parts (loads, generators and meters, each with one variance), plus the directions
that those miss, such as a wind farm's. A few hundred ticks could not fit a plain sample covariance.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray
from .baseline import Baseline, Topology
from .channels import Channel
from .covariances import add_to_diagonal, precision, whitener, widened, with_outer

_ROUNDS = 5  # Each moves every variance most of the way to its maximum likelihood.
_OUTLIER = 1.3  # A change with clearly more than this many times the usual energy is an event, and is not learnt from.
_OUTLIER_SIGMAS = 5.0  # So is one that stands this far out along a learnt direction.
# A direction is learnt if it spreads this many times more than chance allows. The first is for independent
# changes. The second is for those that share half their readings with the next, which chance spreads further.
_CHANCE_MARGINS = (1.1, 2.0)
_LEAST_VARIANCE = 1e-11  # Exact simulated meters would otherwise leave the covariance singular.
_CURVATURE = 0.005  # The share of an ordinary change that no linear model gives, even with exact meters.
_ROTATION = 0.1  # Radians. All angles may turn together, which says nothing.
_IGNORED = 1e2  # The variance of a channel that the model is blind to.
# The parts' few variances show as well in this many channels as in all, and the work grows with the cube.
_SAMPLED_CHANNELS = 600


class Noise(NamedTuple):
    """What is ordinary for a stretch of ticks. It is plain data, which a worker can hand back."""

    topology: Topology
    channels: tuple[Channel, ...]
    covariance: FloatArray
    sizes: FloatArray  # The apparent power at each channel's terminal, for which the covariance holds.
    meter_error: float  # The standard deviation that meters add to a change, as a share of that.
    ordinary: FloatArray  # The changes that it was fitted to, as far out of it as new ones would stand.
    variances: FloatArray  # Of its physical parts.

    def sifted(self, changes: FloatArray) -> tuple[FloatArray, BoolArray]:
        """The changes with their missing values filled in, and which of them are ordinary."""
        inverse, filled = precision(whitener(self.covariance)), changes.copy()
        fill_in(filled, np.isnan(changes), inverse)
        energy = np.einsum("tc,tc->t", filled, filled @ inverse)
        return filled, energy <= _outlier_ratio(len(inverse)) * len(inverse)

    def at_sizes(self, sizes: FloatArray) -> "Noise":
        """The noise once the terminals carry that much. A meter's error grows with what it measures."""
        larger = np.maximum(sizes, self.sizes)
        more = self.meter_error**2 * (larger**2 - self.sizes**2)
        return self._replace(covariance=add_to_diagonal(self.covariance.copy(), more), sizes=larger)


def fit_noise(
    baseline: Baseline,
    changes: FloatArray,
    sizes: FloatArray,
    digits: FloatArray,
    like: Noise | None = None,
    is_skewed: bool = False,
) -> Noise:
    """`sizes` is the apparent power at each channel's terminal while those changes were measured.

    `digits` is each channel's rounding step. One that has long stood still may yet move by that.
    `is_skewed` says that sensors report minutes apart, so each catches the loads at its own moment.
    The fit is quicker if it can start from one that is `like` it.
    """
    meters, is_missing, changes = baseline.meters, np.isnan(changes), np.nan_to_num(changes)
    typical = np.quantile(changes**2, 0.68, axis=0)  # The variance, were there no events.
    is_angle, system = meters.quantity == "angle", baseline.system_movement
    fixed = _most_variance(system, typical) * system
    fixed[np.ix_(is_angle, is_angle)] += _ROTATION**2
    add_to_diagonal(fixed, _IGNORED * baseline.response.blind + _CURVATURE**2 * typical)
    diagonals = [sizes**2, *(1.0 * own for own in (meters.is_power, meters.quantity == "v", is_angle))]
    parts = [*baseline.movements.values(), *diagonals]
    if is_skewed:
        is_own = meters.sensor[:, None] == meters.sensor
        parts += [baseline.movements[name] * is_own for name in ("loads", "units")]
    variances = like.variances if like else np.array([_most_variance(part, typical) for part in parts])
    whole, rounds = _Fit(changes, is_missing, parts, fixed), 2 if like else _ROUNDS
    share = -(-len(sizes) // _SAMPLED_CHANNELS)
    if share > 1:
        variances = whole.on(meters.sensor % share == 0).fitted(variances, rounds, True).variances
    variances, covariance, inverse, ordinary = whole.fitted(variances, 2 if share > 1 else rounds, share == 1)
    own = 1 / inverse.diagonal()  # Each channel's variance, given all the others.
    more = np.maximum(own * excess_variance(ordinary @ inverse, 1 / own), digits**2 / 4 - own)
    add_to_diagonal(covariance, more)
    meter_error = float(np.median((np.sqrt(own) / sizes.clip(min=1e-9))[meters.is_power]))
    return Noise(baseline.topology, meters.channels, covariance, sizes, meter_error, ordinary, variances)


class _Fitted(NamedTuple):
    variances: FloatArray
    covariance: FloatArray
    inverse: FloatArray
    ordinary: FloatArray


class _Fit(NamedTuple):
    """Changes, and the parts of their covariance. A part that is a vector is a diagonal."""

    changes: FloatArray  # Those that are missing get filled in.
    is_missing: BoolArray
    parts: list[FloatArray]
    fixed: FloatArray

    def on(self, used: BoolArray) -> "_Fit":
        """For some of the channels."""
        *parts, fixed = (part[np.ix_(*[used] * part.ndim)] for part in (*self.parts, self.fixed))
        return _Fit(self.changes[:, used], self.is_missing[:, used], parts, fixed)

    def fitted(self, variances: FloatArray, rounds: int, may_vary: bool) -> _Fitted:
        """Each round sets events aside, and if they `may_vary` moves the variances. The last two learn directions."""
        changes, parts = self.changes, self.parts
        is_ordinary, learnt = np.ones(len(changes), bool), changes[:0]
        physical = _summed(variances, parts, self.fixed)
        inverse = plain = precision(whitening := whitener(physical))
        for rounds_left in reversed(range(rounds)):
            if rounds_left % 3 == 1:
                fill_in(changes, self.is_missing, inverse)
            weighed = changes @ inverse
            is_ordinary = _are_ordinary(changes, weighed, learnt, is_ordinary)
            if may_vary:
                trials = _trials(changes[is_ordinary], whitening, plain, bool(len(learnt)))
                weighed = np.vstack([own @ fitted for own, fitted in trials])
                seen = weighed.T @ weighed
                expected = reduce(np.add, (len(own) * fitted for own, fitted in trials))
                variances = variances * [_ratio(part, seen, expected) for part in parts]
                physical = _summed(variances, parts, self.fixed)
                plain = precision(whitening := whitener(physical))
            if rounds_left < 2:
                learnt = _missed_directions(whitening, changes[is_ordinary])
            inverse = widened(plain, learnt)
        covariance, ordinary = with_outer(physical, learnt), changes[is_ordinary]
        if len(learnt):
            ordinary = np.vstack([own @ fitted for own, fitted in _trials(ordinary, whitening, plain, True)])
            ordinary = ordinary @ covariance
        return _Fitted(variances, covariance, inverse, ordinary)


def _trials(
    ordinary: FloatArray, whitening: FloatArray, plain: FloatArray, has_directions: bool
) -> list[tuple[FloatArray, FloatArray]]:
    """Changes, with an inverse covariance by which it is fair to judge them.

    Learnt directions fit their own sample far better than new changes. So each half gets the other half's.
    """
    if not has_directions:
        return [(ordinary, plain)]
    halves = np.array_split(ordinary, 2)
    return [
        (own, widened(plain, _missed_directions(whitening, other))) for own, other in (halves, halves[::-1])
    ]


def excess_variance(matches: FloatArray, energy: FloatArray) -> FloatArray:
    """By what share each column varies more than its energy says. Three standard errors of that are chance."""
    excess = np.einsum("tc,tc->c", matches, matches) / len(matches) / energy.clip(min=1e-9) - 1
    return np.maximum(excess - 16 / len(matches) / excess.clip(min=1e-9), 0)


def fill_in(changes: FloatArray, is_missing: BoolArray, inverse: FloatArray) -> None:
    """Give missing values what the others lead one to expect, so that they count for and against nothing."""
    changes[is_missing] = 0
    rows = np.flatnonzero(is_missing.any(axis=1))
    for row, weighed in zip(rows, changes[rows] @ inverse, strict=True):
        own = np.flatnonzero(is_missing[row])
        changes[row, own] = -np.linalg.solve(inverse[np.ix_(own, own)], weighed[own])


def _most_variance(part: FloatArray, typical: FloatArray) -> float:
    """The variance at which that part alone would account for the typical channel's changes."""
    own = part.diagonal() if part.ndim == 2 else part
    moved = typical[own > 0] / own[own > 0]
    return max(float(np.median(moved[moved > 0])), _LEAST_VARIANCE) if moved.any() else _LEAST_VARIANCE


def _summed(variances: FloatArray, parts: list[FloatArray], fixed: FloatArray) -> FloatArray:
    total, scaled, diagonal = fixed.copy(), np.empty_like(fixed), np.zeros(len(fixed))
    for variance, part in zip(variances, parts, strict=True):
        if part.ndim == 2:
            total += np.multiply(part, variance, out=scaled)
        else:
            diagonal += max(variance, _LEAST_VARIANCE) * part
    return add_to_diagonal(total, diagonal + _LEAST_VARIANCE * total.diagonal())


def _ratio(part: FloatArray, seen: FloatArray, inverse: FloatArray) -> float:
    """The variance seen along that part over the variance expected, which is 1 at the maximum likelihood."""
    if part.ndim == 1:
        seen, inverse = seen.diagonal(), inverse.diagonal()
    expected = np.vdot(part, inverse)
    return float(np.clip(np.vdot(part, seen) / expected, 1e-3, 1e3)) if expected > 0 else 1.0


def _outlier_ratio(channels: int) -> float:
    return _OUTLIER + _OUTLIER_SIGMAS * np.sqrt(2 / channels)


def _are_ordinary(changes: FloatArray, weighed: FloatArray, learnt: FloatArray, were: BoolArray) -> BoolArray:
    energy = np.einsum("tc,tc->t", changes, weighed)
    usual = np.quantile(energy, 0.4)  # Holds even if nearly half of the changes overlap an event.
    is_ordinary = energy <= usual * _outlier_ratio(changes.shape[1])
    along = abs(weighed @ learnt.T)
    deviation = np.quantile(along[were], 0.68, axis=0)
    is_usual = is_ordinary & (along <= _OUTLIER_SIGMAS * deviation).all(axis=1)
    return is_usual if 3 * is_usual.sum() >= len(changes) else is_ordinary


def _missed_directions(whitening: FloatArray, changes: FloatArray) -> FloatArray:
    """Principal directions in which the changes spread more than chance allows (the Marchenko-Pastur edge)."""
    count, size = changes.shape
    white = changes @ whitening.T
    if count <= size:
        spreads, mixes = np.linalg.eigh(white @ white.T / count)
    else:
        spreads, axes = np.linalg.eigh(white.T @ white / count)
        mixes = white @ axes / np.sqrt(count * spreads.clip(min=1e-300))
    correlation = abs(np.vdot(white[1:], white[:-1])) / max(np.vdot(white, white), 1e-300)
    edge = np.interp(correlation, (0, 0.5), _CHANCE_MARGINS) * (1 + np.sqrt(size / count)) ** 2
    kept = np.flatnonzero(spreads > edge)[::-1][: min(size, count) // 3]
    return np.sqrt((1 - 1 / spreads[kept]) / count)[:, None] * (mixes[:, kept].T @ changes)
