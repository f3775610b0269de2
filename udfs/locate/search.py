"""Reading buses a few at a time until the answer is sure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import FloatArray
from .angles import AngleModel, Readings
from .paper import NeighbourRule, fits_noise, matching_pursuit
from .posterior import Explanation, Posterior, choose_most_telling


@dataclass(frozen=True)
class Search:
    rule: Literal["posterior", "paper", "fixed"] = "posterior"  # `fixed` reads the best-connected buses.
    per_step: int = 5  # Buses read in each round: the paper's ℓ.
    budget: int = 70  # The most buses to read, besides the reference.
    # The accepted chance of error: the paper's β. With 0, the whole budget is read.
    error_probability: float = 0.05
    most_lines: int = 3
    lines: int | None = None  # How many changed, where that is known.
    flow_error: float = 0.2  # The share by which the model's flows may differ from the true ones.
    model_error: float = 0.1  # The share of a change that the DC model may get wrong.


@dataclass(frozen=True)
class Result:
    """`explanations` are likeliest first. The paper's rules give one, with no probability (NaN)."""

    readings: Readings
    explanations: list[Explanation]
    is_settled: bool  # False if the budget ran out first.


def search(model: AngleModel, poll: Callable[[int], float], settings: Search) -> Result:
    """`poll` gives a bus's change in angle, in radians from the reference."""
    readings, neighbours = Readings(model), NeighbourRule(model)
    posterior = Posterior(model, settings.most_lines, settings.lines, settings.flow_error)
    budget, beta = min(settings.budget, len(model.buses)), settings.error_probability
    found = posterior.explanations(*_whitened(readings, settings)) if settings.rule == "posterior" else []
    is_settled = False
    while len(readings.order) < budget and not is_settled:
        count, previous, is_futile = min(settings.per_step, budget - len(readings.order)), found[:1], False
        if settings.rule == "posterior":
            # Reading on is futile once no bus is likely to tell the remaining explanations apart.
            is_futile = choose_most_telling(readings, found, count) < beta / 100
        else:
            (neighbours.choose if settings.rule == "paper" else neighbours.choose_best_connected)(
                readings, count
            )
        for position in readings.order[-count:]:
            readings.record(poll(int(model.buses[position])))
        changes, effects = _whitened(readings, settings)
        if settings.rule == "posterior":
            found = posterior.explanations(changes, effects)
            residual = changes - effects[:, list(found[0].lines)] @ found[0].transfers
            fits = fits_noise(residual, len(found[0].lines), beta / 10)
            is_clear = found[0].probability >= 1 - beta or is_futile
        else:
            most, stop = settings.lines or settings.most_lines, None if settings.lines else beta or 0.05
            lines, transfers, fits = matching_pursuit(changes, effects * model.is_candidate, most, stop)
            found = [Explanation(lines, transfers, np.nan)]
            is_clear = bool(lines)  # A few quiet buses do not show that nothing changed elsewhere.
        # Some line fits any few readings, so an answer must outlast one more step.
        is_repeated = (
            bool(previous) and set(previous[0].lines) == set(found[0].lines) and len(changes) > count
        )
        is_settled = beta > 0 and fits and is_clear and is_repeated
    return Result(readings, found, is_settled)


def _whitened(readings: Readings, settings: Search) -> tuple[FloatArray, FloatArray]:
    """With the model's error counted as further noise."""
    changes = readings.white_changes
    scale = np.sqrt(1 + settings.model_error**2 * (changes @ changes) / max(min(len(changes), 10), 1))
    return changes / scale, readings.white_effects / scale
