"""How probable a change is under each of several causes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray
from .covariances import root, whitened

# Sometimes the model's idea of a flow or a load is simply wrong: the chance, and how much wider the sizes spread.
WRONG_SIZE, WRONG_SPREAD = 0.05, 4.0
_MOST_CAUTION = (
    10.0  # A change that leaves more than this many times the noise unexplained is not just noisy.
)


@dataclass(frozen=True, eq=False)
class Cause:
    """Something that adds a few patterns to the channels, each with a normally distributed size."""

    kind: str
    prior: float
    patterns: tuple[FloatArray, ...] = ()
    means: tuple[float, ...] = ()
    spreads: tuple[float, ...] = ()
    lines: tuple[int, ...] = ()
    bus: int | None = None
    sensor: int | None = None
    half: tuple[int, ...] = ()  # The lines that a split of the bus leaves by themselves.
    # For each line, or for the bus, the power that a unit of each pattern stands for.
    powers: tuple[tuple[float, ...], ...] = ()
    least_size: float = -np.inf  # Of the first pattern. A lost load cannot have grown.
    shortfall: float = (
        0.0  # The generation that a unit of the first pattern takes away, or the load that it adds.
    )

    def effect(self, sizes: FloatArray) -> FloatArray | float:
        return sizes @ self.patterns if self.patterns else 0.0


class Weighed(NamedTuple):
    """For each cause: the log density of the change, and the likeliest sizes of its patterns."""

    log_density: FloatArray
    sizes: list[FloatArray]


def weigh(
    causes: Sequence[Cause], change: FloatArray, covariance: FloatArray, used: BoolArray, caution: float = 1
) -> Weighed:
    """The noise is taken as `caution` times the covariance, or more if even the best cause leaves more."""
    patterns = {id(pattern): pattern for cause in causes for pattern in cause.patterns}
    row_of = {key: row for row, key in enumerate(patterns, 1)}
    factor = root(covariance, used)
    white = whitened(factor, np.array([change, *patterns.values()])[:, used])
    by_rank = defaultdict(list)
    for number, cause in enumerate(causes):
        by_rank[len(cause.patterns)].append(number)
    groups = [
        _Group([causes[n] for n in numbers], white[0], white[_rows(causes, numbers, row_of)])
        for numbers in by_rank.values()
    ]
    misfit = min(group.unexplained(1, WRONG_SPREAD).min() for group in groups) / len(factor)
    caution = max(caution, min(misfit, _MOST_CAUTION))
    log_density = np.empty(len(causes))
    sizes: list[FloatArray] = [np.empty(0)] * len(causes)
    for numbers, group in zip(by_rank.values(), groups, strict=True):
        log_density[numbers], own = group.weighed(caution)
        for number, found in zip(numbers, own, strict=True):
            sizes[number] = found
    return Weighed(log_density - np.log(factor.diagonal()).sum() - len(factor) / 2 * np.log(caution), sizes)


def _rows(causes: Sequence[Cause], numbers: list[int], row_of: dict[int, int]) -> np.ndarray:
    return np.array([[row_of[id(pattern)] for pattern in causes[n].patterns] for n in numbers], np.int64)


class _Group:
    """Causes with the same number of patterns, along the principal axes of each one's patterns."""

    def __init__(self, causes: list[Cause], change: FloatArray, patterns: FloatArray) -> None:
        self._means = np.array([cause.means for cause in causes], float)
        self._spreads = np.array([cause.spreads for cause in causes], float)
        self._least = np.array([cause.least_size for cause in causes])
        residual = change - np.einsum("kr,krc->kc", self._means, patterns)
        scaled = patterns * self._spreads[:, :, None]
        energy, self._axes = np.linalg.eigh(scaled @ scaled.transpose(0, 2, 1))
        self._energy = energy.clip(min=0)
        self._match = np.einsum("kri,kr->ki", self._axes, np.einsum("krc,kc->kr", scaled, residual))
        self._residual = (residual**2).sum(axis=1)

    def unexplained(self, caution: float, widening: float) -> FloatArray:
        return (
            self._residual - (self._match**2 / (caution / widening**2 + self._energy)).sum(axis=1)
        ) / caution

    def weighed(self, caution: float) -> tuple[FloatArray, FloatArray]:
        densities, sizes = [], []
        for chance, widening in ((1 - WRONG_SIZE, 1.0), (WRONG_SIZE, WRONG_SPREAD)):
            freedom = np.log1p(widening**2 * self._energy / caution).sum(axis=1)
            moved = np.einsum("kri,ki->kr", self._axes, self._match / (caution / widening**2 + self._energy))
            sizes.append(self._means + self._spreads * moved)
            is_possible = (sizes[-1][:, :1] >= self._least[:, None]).all(axis=1)
            density = np.log(chance) - (self.unexplained(caution, widening) + freedom) / 2
            densities.append(np.where(is_possible, density, -np.inf))
        return np.logaddexp(*densities), np.where((densities[0] >= densities[1])[:, None], *sizes)
