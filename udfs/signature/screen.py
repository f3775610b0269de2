"""A quick test of a change against every place at once: each line, each bus and each terminal.

A place has two patterns, for P and for Q, and a rough size for each. That is enough to tell that something
happened and about where. `explain` then looks closely at the few places that stand out.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import FloatArray, IntArray
from ..stats.evidence import log_factor
from .baseline import Baseline, Grids
from .causes import SPUR
from .noise import Noise, excess_variance, fill_in, whitener

LINE, BUS, TERMINAL = range(3)
_KIND_PRIORS = np.array([0.6, 0.3, 0.1])
_MOST_PLACES = 8000  # On a larger grid, the others move no sensor enough to be seen.
_BATCH = 64  # Changes are matched in batches of one size, so that round-off is the same in every run.
_MODELLED_SPREAD = 0.25  # How far a line's flow is from the model's, as a share of it.
_PATTERN_ERROR = 0.01  # The share of a step's energy that these rough patterns may miss.
_blas: Any = linalg.blas  # Its routines are made at import, so a type checker cannot see them.


class Places(NamedTuple):
    kind: IntArray
    number: IntArray  # Of the branch, the bus or the terminal.
    patterns: FloatArray  # Places by 2 by channels, each at the size that it is likely to have.
    log_prior: FloatArray


class Screen:
    def __init__(self, places: Places, noise: Noise) -> None:
        self.noise, self._places = noise, places
        self.whitener = whitener(noise.covariance)
        self.precision = self.whitener.T @ self.whitener
        patterns = self._places.patterns
        rows = patterns.reshape(-1, patterns.shape[2])
        white = _blas.strmm(1, self.whitener.astype(np.float32), rows.T, lower=1).T.reshape(patterns.shape)
        # Each place's two patterns are turned to be at right angles, so that their evidence adds.
        energy, self._turns = np.linalg.eigh(np.einsum("pic,pjc->pij", white, white).astype(float))
        self._energy = energy.clip(min=0)
        self._filters = (self._turns.transpose(0, 2, 1).astype(np.float32) @ white).reshape(rows.shape)
        # One direction among thousands can be noisier than fitted, and its place would alarm again and again.
        matches = self._matches(noise.ordinary[-2 * _BATCH :] @ self.whitener.T)
        self._inflation = 1 + excess_variance(matches, self._energy.ravel()).reshape(-1, 2)

    def filled(self, changes: FloatArray) -> FloatArray:
        filled = changes.copy()
        fill_in(filled, np.isnan(changes), self.precision)
        return filled

    def whitened(self, changes: FloatArray) -> FloatArray:
        return self.filled(changes) @ self.whitener.T

    def without(self, change: FloatArray, patterns: FloatArray) -> FloatArray:
        """The ordinary part of a change that holds any amount of those patterns, give or take the model's error."""
        used, covariance = ~np.isnan(change), self.noise.covariance
        rows = patterns[:, used]
        total = (
            covariance[np.ix_(used, used)]
            + rows.T @ rows
            + np.diag(_PATTERN_ERROR * (rows**2).sum(axis=0) / max(len(rows), 1))
        )
        return covariance[:, used] @ np.linalg.solve(total, change[used])

    def evidence(self, white: FloatArray) -> FloatArray:
        """For each whitened change, the log Bayes factors for a step of any size anywhere, and for a line's opening."""
        found = np.empty((2, len(white)))
        for first in range(0, len(white), _BATCH):
            match = self._matches(white[first : first + _BATCH])
            for own, (square, linear, constant) in zip(found, self._polynomials, strict=True):
                terms = (square * match + linear) * match
                terms = terms[:, 0::2] + terms[:, 1::2] + constant
                top = terms.max(axis=1, keepdims=True)
                own[first : first + _BATCH] = top[:, 0] + np.log(
                    np.exp((terms - top).clip(min=-50)).sum(axis=1)
                )
        return found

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
            found.append(tuple(part.astype(np.float32).ravel() for part in (square, linear, constant)))
        return found

    @property
    def own_noise(self) -> FloatArray:
        """Each channel's standard deviation, given all the others."""
        return self.precision.diagonal() ** -0.5

    def suspects(self, change: FloatArray, counts: Sequence[int]) -> tuple[list[IntArray], float]:
        """So many lines, buses and terminals, best first, and by what factor the very best is noisier than fitted."""
        white = self.whitened(change[None])
        match = (self._filters @ white[0].astype(np.float32)).reshape(-1, 2)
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

    def _matches(self, white: FloatArray) -> FloatArray:
        padded = np.pad(white.astype(np.float32), ((0, -len(white) % _BATCH), (0, 0)))
        return (padded @ self._filters.T)[: len(white)]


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
