"""A quick test of a change against every place at once: each line, each bus and each terminal.

A place has two patterns, for P and for Q, and a rough size for each. That is enough to tell that something
happened and about where. `explain` then looks closely at the few places that stand out.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray, in_threads
from ..stats.evidence import log_factor
from .baseline import Baseline, Grids
from .causes import SPUR
from .covariances import add_to_diagonal, precision, solved, whitener, with_outer
from .noise import Noise, excess_variance, fill_in

LINE, BUS, TERMINAL = range(3)
WORTH_A_LOOK = 4.0  # The log Bayes factor from which a change is handed on to be explained.
_KIND_PRIORS = np.array([0.6, 0.3, 0.1])
_MOST_PLACES = 8000  # On a larger grid, the others move no sensor enough to be seen.
_BLOCK = 1000  # Places are worked on in blocks, which threads share.
_BATCH = 128  # Changes are matched in batches of one size, so that round-off is the same in every run.
# Channels far from a step say little of its cause, and explaining costs the cube of their number. So many are kept:
# those that plainly stepped, and then those that the best few places would move most.
_MOST_EXPLAINED, _PLAIN_SIGMAS, _LEADERS = 2000, 5, 5
_STRIPS = 6  # The whitener is a triangle, and in this many strips most of its zeros are passed over.
_MODELLED_SPREAD = 0.25  # How far a line's flow is from the model's, as a share of it.
_PATTERN_ERROR = 0.01  # The share of a step's energy that these rough patterns may miss.


class Places(NamedTuple):
    kind: IntArray
    number: IntArray  # Of the branch, the bus or the terminal.
    patterns: FloatArray  # Places by 2 by channels, each at the size that it is likely to have.
    log_prior: FloatArray


class Screen:
    def __init__(self, places: Places, noise: Noise) -> None:
        self.noise, self._places = noise, places
        self.whitener = whitener(noise.covariance)
        self.precision = precision(self.whitener)
        count, whitening = len(places.kind), self.whitener.astype(np.float32)
        self._blocks = [slice(first, first + _BLOCK) for first in range(0, count, _BLOCK)]
        self._filters, self._turns = np.empty_like(places.patterns), np.empty((count, 2, 2))
        self._energy, self._inflation = np.empty((2, count, 2))
        ordinary = noise.ordinary[-_BATCH:] @ self.whitener.T

        def prepare(block: slice) -> None:
            white = _times_triangle(places.patterns[block], whitening)
            # Each place's two patterns are turned to be at right angles, so that their evidence adds.
            energy, turns = np.linalg.eigh(np.einsum("pic,pjc->pij", white, white).astype(float))
            self._energy[block], self._turns[block] = energy.clip(min=0), turns
            np.einsum("pji,pjc->pic", turns.astype(np.float32), white, out=self._filters[block])
            # One direction among thousands can be noisier than fitted, and its place would alarm again and again.
            excess = excess_variance(self._matches(ordinary, block), self._energy[block].ravel())
            self._inflation[block] = 1 + excess.reshape(-1, 2)

        self._on_each_block(prepare)

    def filled(self, changes: FloatArray) -> FloatArray:
        filled = changes.copy()
        fill_in(filled, np.isnan(changes), self.precision)
        return filled

    def whitened(self, changes: FloatArray) -> FloatArray:
        return self.filled(changes) @ self.whitener.T

    def without(self, change: FloatArray, patterns: FloatArray) -> FloatArray:
        """The ordinary part of a change that holds any amount of those patterns, give or take the model's error."""
        used, covariance = ~np.isnan(change), self.noise.covariance
        error = _PATTERN_ERROR * (patterns**2).sum(axis=0) / max(len(patterns), 1)
        return covariance[:, used] @ solved(
            add_to_diagonal(with_outer(covariance, patterns), error), change, used
        )

    def strength(self, white: FloatArray, batch: int = _BATCH) -> FloatArray:
        """For each whitened change, the log Bayes factor for a step of any size anywhere.

        Faint ones are ranked as lines' openings, whose sizes are known.
        """
        found, polynomials = np.empty((len(self._blocks), 2, len(white))), self._polynomials

        def weigh(block: slice) -> None:
            for first in range(0, len(white), batch):
                match = self._matches(white[first : first + batch], block, batch)
                for own, parts in zip(found[block.start // _BLOCK], polynomials, strict=True):
                    square, linear, constant = (part[block].ravel() for part in parts)
                    terms = (square * match + linear) * match
                    own[first : first + batch] = _log_sums(terms[:, 0::2] + terms[:, 1::2] + constant)

        self._on_each_block(weigh)
        of_any_size, of_a_line = np.logaddexp.reduce(found, axis=0)
        return np.where(of_any_size >= WORTH_A_LOOK, of_any_size, of_a_line)

    def strength_of(self, change: FloatArray) -> float:
        """The same for one change as it was read."""
        return float(self.strength(self.whitened(change[None]), batch=1)[0])

    @cached_property
    def _polynomials(self) -> list[tuple[FloatArray, ...]]:
        """A log Bayes factor is quadratic in the match. These are its coefficients."""
        energy, found = self._energy / self._inflation, []
        anywhere = self._places.log_prior
        on_lines = np.where(self._places.kind == LINE, anywhere, -np.inf)
        for mean, spread, prior in ((0.0, 1.0, anywhere), (self._turns[:, 0], _MODELLED_SPREAD, on_lines)):
            widening = 1 + spread**2 * energy
            square, linear = (
                0.5 * (spread / self._inflation) ** 2 / widening,
                mean / self._inflation / widening,
            )
            constant = log_factor(0 * energy, energy, mean, spread).sum(axis=1) + prior
            found.append(tuple(part.astype(np.float32) for part in (square, linear, constant)))
        return found

    @property
    def own_noise(self) -> FloatArray:
        """Each channel's standard deviation, given all the others."""
        return self.precision.diagonal() ** -0.5

    def suspects(self, change: FloatArray, counts: Sequence[int]) -> tuple[list[IntArray], float]:
        """So many lines, buses and terminals, best first, and by what factor the very best is noisier than fitted."""
        match = self._match(change)
        caution = 1 + _PATTERN_ERROR * (match**2 / (1 + self._energy)).sum(axis=1).max()
        # The first pattern is the place's own flow or power, so its size is about 1, of either sign.
        own = self._turns[:, 0]
        fits = [
            log_factor(match / caution, self._energy / caution, mean * own, spread).sum(axis=1)
            for mean, spread in ((1, 0.4), (-1, 0.4), (0, 2))
        ]
        fit = np.logaddexp.reduce(fits + np.log([[0.7], [0.1], [0.2]]), axis=0)
        order = np.argsort(-fit, kind="stable")
        kinds, numbers, leader = self._places.kind[order], self._places.number[order], order[0]
        best = [numbers[kinds == kind][:count] for kind, count in enumerate(counts)]
        return best, float(self._inflation[leader, np.argmax(match[leader] ** 2)])

    def around(self, change: FloatArray, sensor: IntArray) -> BoolArray:
        """The channels on which a change is explained: all, or of very many those of the sensors nearest to it."""
        if len(change) <= _MOST_EXPLAINED:
            return np.ones(len(change), bool)
        match = self._match(change)
        leaders = np.argsort(-(match**2 / (1 + self._energy)).sum(axis=1), kind="stable")[:_LEADERS]
        shown = self._places.patterns[leaders] ** 2 / self.noise.covariance.diagonal()
        nearness = (shown / shown.sum(axis=2, keepdims=True).clip(min=1e-30)).sum(axis=(0, 1))
        has_stepped = change**2 > _PLAIN_SIGMAS**2 * self.noise.covariance.diagonal()
        order = np.argsort(-np.bincount(sensor, nearness + has_stepped), kind="stable")
        return np.isin(sensor, order[np.cumsum(np.bincount(sensor)[order]) <= _MOST_EXPLAINED])

    def _match(self, change: FloatArray) -> FloatArray:
        """Places by their two patterns."""
        white = self.whitened(change[None])[0].astype(np.float32)
        return (self._filters.reshape(-1, len(white)) @ white).reshape(-1, 2)

    def _matches(self, white: FloatArray, block: slice, batch: int = _BATCH) -> FloatArray:
        """For one batch: changes by patterns, two to a place."""
        padded = np.pad(white.astype(np.float32), ((0, batch - len(white)), (0, 0)))
        return (padded @ self._filters[block].reshape(-1, white.shape[1]).T)[: len(white)]

    def _on_each_block(self, work: Callable[[slice], None]) -> None:
        def on_range(first: int, stop: int) -> None:
            for block in self._blocks[first:stop]:
                work(block)

        in_threads(on_range, len(self._blocks))


def _times_triangle(patterns: FloatArray, lower: FloatArray) -> FloatArray:
    """`patterns @ lower.T`. BLAS has a routine for triangles, but SciPy lets no other thread run beside it."""
    rows = patterns.reshape(-1, len(lower))
    product = np.empty_like(rows)
    for first, stop in pairwise(np.linspace(0, len(lower), _STRIPS + 1).astype(int)):
        product[:, first:stop] = rows[:, :stop] @ lower[first:stop, :stop].T
    return product.reshape(patterns.shape)


def _log_sums(logs: FloatArray) -> FloatArray:
    """For each row, the log of the sum of its exponentials. Clipping spares the slow arithmetic of tiny numbers."""
    top = logs.max(axis=1, keepdims=True)
    return top[:, 0] + np.log(np.exp((logs - top.clip(min=-1e30)).clip(min=-50)).sum(axis=1))


class Screens:
    """Keeps the last screen, which both stages use in turn when they run in one process."""

    def __init__(self, grids: Grids) -> None:
        self.grids, self._places = grids, lru_cache(maxsize=1)(_places)
        self._last: Screen | None = None

    def of(self, noise: Noise) -> Screen:
        if self._last is None or self._last.noise is not noise:
            self._last = None  # Frees its memory first.
            self._last = Screen(self._places(self.grids.baseline(noise.topology, noise.channels)), noise)
        return self._last


def _places(baseline: Baseline) -> Places:
    network, response, meters = baseline.network, baseline.response, baseline.meters
    usual, batches = response.usual_flow, []
    for lines in np.array_split(np.arange(len(network.branch_ids)), len(network.branch_ids) // 500 + 1):
        patterns, carried = response.line_patterns(lines)
        size = np.hypot(*carried.T)
        is_idle = abs(carried[:, 0]) < 0.1 * usual  # The model says little about such a line's flow.
        patterns[is_idle, 0] += 0.1 * usual * patterns[is_idle, 1]
        patterns[:, 2] *= (0.3 * size + 0.1 * usual)[:, None]
        batches.append((LINE, lines, patterns[:, ::2].astype(np.float32)))
    for buses in np.array_split(np.arange(network.bus_count), network.bus_count // 500 + 1):
        patterns = response.bus_patterns(buses)
        generation, load = network.generation.real[buses], network.load.real[buses]
        patterns[:, 0] *= np.where(abs(generation) > abs(load), -generation, load)[:, None]
        patterns[:, 1] *= np.where(response.holds_voltage[buses], 0.02, usual)[:, None]
        batches.append((BUS, buses, patterns.astype(np.float32)))
    terminals, row = np.unique(meters.terminal[meters.is_power], return_inverse=True)
    patterns, power = (
        np.zeros((len(terminals), 2, len(meters.channels)), np.float32),
        np.flatnonzero(meters.is_power),
    )
    patterns[row, meters.flow[power] % 2, power] = (
        0.3 * meters.apparent(response.readings)[power] + 0.1 * usual
    )
    batches.append((TERMINAL, terminals, patterns))

    kind = np.concatenate([np.full(len(numbers), kind) for kind, numbers, _ in batches])
    weights = 1 / (baseline.movements["loads"].diagonal() + (0.01 * usual) ** 2).astype(np.float32)
    strength = np.concatenate([(patterns**2 @ weights).sum(axis=1) for _, _, patterns in batches])
    is_kept = (strength >= np.sort(strength)[-_MOST_PLACES:][0]) | (kind == TERMINAL)
    masks = np.split(is_kept, np.cumsum([len(numbers) for _, numbers, _ in batches]))
    number = np.concatenate([numbers for _, numbers, _ in batches])
    shares = np.ones(len(kind))
    shares[kind == LINE] = np.where(network.bridges, SPUR, 1)
    return Places(
        kind[is_kept],
        number[is_kept],
        np.concatenate([patterns[mask] for (_, _, patterns), mask in zip(batches, masks, strict=False)]),
        np.log(shares * (_KIND_PRIORS / np.bincount(kind, shares))[kind])[is_kept],
    )
