"""A posterior over which lines changed, from each line's known flow, and the most informative bus to read."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..arrays import FloatArray
from ..stats.evidence import log_factor
from .angles import AngleModel, Readings
from .paper import fits_noise

# A line may change its reactance without opening. These are the prior probability of that, and the mean and
# standard deviation of its effect, as a share of the effect of an opening.
_PARTIAL = (0.05, 0.4, 0.5)
_FURTHER_LINE = 0.1  # The prior odds that one more line changed at the same time.
# Sets of lines are too many to list, so the likeliest few are each extended by their likeliest few lines.
_BEAM = 6
_EXTENSIONS = 8
# How many explanations the next bus is chosen to tell apart. The rest hold next to no probability.
_RIVALS = 48


@dataclass(frozen=True)
class Explanation:
    lines: tuple[int, ...]
    transfers: FloatArray
    probability: float


class Posterior:
    """Probabilities of no change, each single line, and the likeliest sets. `exactly` fixes how many changed."""

    def __init__(self, model: AngleModel, most_lines: int, exactly: int | None, flow_error: float) -> None:
        self._model, self._most, self._exactly, self._spread = (
            model,
            exactly or most_lines,
            exactly,
            flow_error,
        )
        self._lines = np.flatnonzero(model.is_candidate)
        self._opening = model.flows[self._lines] / (1 - model.own_shares[self._lines])

    def explanations(self, changes: FloatArray, effects: FloatArray) -> list[Explanation]:
        """Likeliest first, given whitened readings."""
        patterns = effects[:, self._lines] * self._opening
        match, energy = changes @ patterns, (patterns**2).sum(axis=0)
        states = np.array([(1 - _PARTIAL[0], 1, self._spread), _PARTIAL])
        prior, mean, spread = states.T[:, :, None]
        odds = np.log(prior / len(self._lines)) + log_factor(match, energy, mean, spread)
        amplitude = (softmax(odds, axis=0) * (mean + spread**2 * match) / (1 + spread**2 * energy)).sum(
            axis=0
        )
        singles = zip(self._lines.tolist(), amplitude * self._opening, np.logaddexp.reduce(odds), strict=True)
        layer: dict[tuple[int, ...], tuple[FloatArray, float]]
        layer = {(line,): (np.array([transfer]), own) for line, transfer, own in singles}
        found = {(): (np.empty(0), 0.0), **layer}
        for size in range(2, min(self._most, len(changes) - 1) + 1):
            parents = sorted(layer, key=lambda lines: -layer[lines][1])[:_BEAM]
            residual = changes - effects[:, list(parents[0])] @ layer[parents[0]][0]
            if not self._exactly and fits_noise(residual, size - 1, 0.2):
                break
            sets = {
                tuple(sorted((*parent, line)))
                for parent in parents
                for line in self._extensions(parent, changes, effects)
            }
            layer = {lines: fit for lines in sorted(sets) if (fit := self._fit(lines, changes, effects))}
            found |= layer
            if not layer:
                break
        if self._exactly:
            size = max(map(len, found))
            found = {lines: fit for lines, fit in found.items() if len(lines) == size}
        probabilities = softmax([own for _, own in found.values()])
        ranked = zip(found.items(), probabilities, strict=True)
        return sorted(
            (Explanation(lines, fit[0], float(p)) for (lines, fit), p in ranked),
            key=lambda e: -round(e.probability, 12),
        )

    def _extensions(self, parent: tuple[int, ...], changes: FloatArray, effects: FloatArray) -> list[int]:
        """The lines that best explain what the parent's lines cannot, and the parent's parallel circuits."""
        basis = np.linalg.qr(effects[:, list(parent)])[0]
        columns = effects[:, self._lines]
        rest = columns - basis @ (basis.T @ columns)
        left, whole = (rest**2).sum(axis=0), (columns**2).sum(axis=0)
        gain = log_factor(changes @ rest, left, self._opening, abs(self._opening))
        twins = np.flatnonzero((left < 1e-9 * whole) & (whole > 0))[:_EXTENSIONS]
        return [
            line
            for line in self._lines[[*np.argsort(-gain)[:_EXTENSIONS], *twins]].tolist()
            if line not in parent
        ]

    def _fit(
        self, lines: tuple[int, ...], changes: FloatArray, effects: FloatArray
    ) -> tuple[FloatArray, float] | None:
        """A set's transfers and log odds: all of its lines open, or each changed by any amount."""
        opening = self._model.outage_transfers(lines)
        if opening is None:
            return None
        patterns, fits = effects[:, list(lines)] * opening, []
        for prior, mean, spread in ((1 - _PARTIAL[0], 1, self._spread), _PARTIAL):
            surplus = changes - mean * patterns.sum(axis=1)
            widening = np.eye(len(lines)) + spread**2 * patterns.T @ patterns
            shift = spread**2 * np.linalg.solve(widening, surplus @ patterns)
            gain = changes @ changes - surplus @ surplus + surplus @ patterns @ shift
            fits.append(
                (np.log(prior) + 0.5 * (gain - np.linalg.slogdet(widening)[1]), (mean + shift) * opening)
            )
        prior = np.log(_FURTHER_LINE) * (len(lines) - 1) - np.log(len(self._lines)) * len(lines)
        return max(fits, key=lambda fit: fit[0])[1], prior + np.logaddexp(fits[0][0], fits[1][0])


def choose_most_telling(readings: Readings, explanations: list[Explanation], count: int) -> float:
    """Choose the buses whose angles best separate pairs of likely explanations, given those already chosen.

    Returns the first one's worth: the chance that it tells apart two explanations drawn from the posterior.
    """
    probability = np.array([explanation.probability for explanation in explanations])
    # Tempered, so that a favourite is still tested against its rivals.
    marks = np.searchsorted(
        np.cumsum(np.sqrt(probability)), (np.arange(_RIVALS) + 0.5) / _RIVALS * np.sqrt(probability).sum()
    )
    drawn, draws = np.unique([0, *marks], return_counts=True)
    rivals = [explanations[index] for index in drawn]
    weight = draws * np.sqrt(probability[drawn])
    first, second = np.triu_indices(len(rivals), 1)
    confusion = 2 * weight[first] * weight[second] / weight.sum() ** 2

    def predicted(effects: FloatArray) -> FloatArray:
        return np.column_stack([effects[:, list(rival.lines)] @ rival.transfers for rival in rivals])

    worths, means = [], predicted(readings.model.effects)
    for _ in range(count):
        unread = readings.unread()
        news = (means - readings.loadings.T @ predicted(readings.white_effects)) / np.sqrt(
            readings.variances()
        )[:, None]
        news = news[unread].astype(np.float32)
        overlap = np.exp(-((news[:, first] - news[:, second]) ** 2).clip(max=400) / 8)
        worth = (1 - overlap) @ confusion
        readings.choose(int(unread[worth.argmax()]))
        confusion = confusion * overlap[worth.argmax()]
        worths.append(float(worth.max()))
    return worths[0]
