"""The second stage, for one step: the probability of each cause."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import logsumexp

from ..arrays import BoolArray, FloatArray
from .baseline import Baseline
from .causes import ORDINARY, ROUTINE, SOLVABLE, Causes
from .evidence import Cause, Weighed, weigh
from .response import Response
from .screen import BUS, LINE, TERMINAL, Screen
from .steps import Step, event_prior

_LINES, _BUSES, _TERMINALS = 24, 24, 4  # How many of the screen's suspects are looked at.
_SOLVED = 10  # At most this many causes get a full power flow,
_RIVAL_LOG_ODDS = 10  # and only those this close to the best.
# How far a step may be from the model's, as a share of it, with the prior of each. At the last, the cause
# is more likely something that we have no pattern for.
_MODEL_ERRORS = ((0.015, 0.3), (0.04, 0.4), (0.1, 0.28), (0.3, 0.02))
_UNKNOWN_CAUSE = 0.7
_LEAST_EXPLAINED = 0.3
_SWINGING = 2.0  # The model's errors are this much larger while the grid is still swinging.
_DROOP_HZ = 3.0  # Governors at 5% droop let the frequency fall by this much per unit of generation lost.


class Expected(NamedTuple):
    """A change that is accounted for already, such as an announced switching, and how it may differ."""

    change: FloatArray
    doubts: FloatArray  # Rows, each one standard deviation long.
    variance: FloatArray  # Of each channel by itself.

    @property
    def covariance(self) -> FloatArray:
        return self.doubts.T @ self.doubts + np.diag(self.variance)


class Explanation(NamedTuple):
    causes: list[Cause]
    probability: FloatArray
    sizes: list[FloatArray]
    log_evidence: float
    log_odds: float  # That something happened which is not ordinary.
    effect: FloatArray  # The best estimate of the step with the ordinary noise taken out.

    @property
    def best(self) -> Cause:
        return self.causes[int(self.probability.argmax())]


def explain(
    step: Step, expected: Expected, response: Response, baseline: Baseline, screen: Screen
) -> Explanation:
    """`response` is of the grid as it would be after the expected change."""
    meters, clock = response.meters, step.clock
    change, before = step.change - expected.change, step.before + expected.change
    used = ~np.isnan(change) & ~response.blind
    noise = step.noise.covariance + expected.covariance

    unexpected = (
        change - expected.doubts[:, used] @ _solve(noise, change, used) @ expected.doubts
        if len(expected.doubts)
        else change
    )
    (lines, caution), (buses, _) = (
        screen.suspects(unexpected, LINE, _LINES),
        screen.suspects(unexpected, BUS, _BUSES),
    )
    terminals, _ = screen.suspects(unexpected, TERMINAL, _TERMINALS)
    deviation = np.sqrt(noise.diagonal())
    # A sensor whose flows are all wrong alike still balances, so none of its terminals stands out alone.
    loudest = np.argsort(-np.bincount(meters.sensor, np.nan_to_num(unexpected / deviation) ** 2))[:2]
    sensors = np.union1d(meters.sensor[np.isin(meters.terminal, terminals)], loudest)
    minutes = clock.stride * clock.tick_us / 60e6
    catalogue = Causes(
        response, before, change, screen.precision.diagonal() ** -0.5, event_prior(clock), minutes
    )
    causes = catalogue.near(lines, buses, sensors)

    def posterior(causes: list[Cause], weighed: Weighed) -> FloatArray:
        frequency = _frequency_evidence(step, causes, weighed, response)
        return weighed.log_density + frequency + np.log([cause.prior for cause in causes])

    # A first fit, which takes the model as exact, tells which channels stepped and so where the model may err.
    rough = weigh(causes, change, noise, used, caution)
    best = int(posterior(causes, rough).argmax())
    fitted = causes[best].effect(rough.sizes[best]) + np.zeros(len(change))
    stepped = np.where(abs(unexpected) > 5 * deviation, unexpected, fitted)
    noise = noise + np.diag(unreported(fitted, step))
    error = _model_error(stepped, causes[best], rough.sizes[best], step, baseline)
    explained = np.array(
        [np.linalg.norm(c.effect(s) / deviation) for c, s in zip(causes, rough.sizes, strict=True)]
    )
    explained /= explained[best] or np.inf
    if causes[best].kind != ORDINARY:
        # Linear patterns miss the square law of reactive losses, so rivals are chosen mostly by active power.
        reactive = np.diag(error.diagonal() * np.isin(meters.quantity, ("q", "v")))
        ranking = posterior(causes, weigh(causes, change, noise + 0.1**2 * error + reactive, used, caution))
        causes = catalogue.solved(causes, _rivals(causes, ranking))

    fits, logs = [], []
    for size, prior in _MODEL_ERRORS:
        fits.append(weigh(causes, change, noise + size**2 * error, used, caution))
        logs.append(np.log(prior) + posterior(causes, fits[-1]))
        if (
            len(logs) > 1
        ):  # The model's error is a share of what a cause explains, so a slight cause has little.
            logs[-1][explained < _LEAST_EXPLAINED] = -np.inf
        if len(logs) > 1 and logsumexp(logs[-1]) < logsumexp(logs[-2]) - 5:
            break
    level = int(np.argmax(logsumexp(logs, axis=1)))
    unknown = -np.inf
    if len(logs) == len(_MODEL_ERRORS):
        unknown = logsumexp(logs[-1]) + np.log(_UNKNOWN_CAUSE)
        logs[-1] += np.log(1 - _UNKNOWN_CAUSE)
    log_posterior = np.append(logsumexp(logs, axis=0), unknown)
    causes.append(Cause("disturbance", 0.0))
    kinds, total = np.array([cause.kind for cause in causes]), float(logsumexp(log_posterior))
    ordinary, routine = (logsumexp(log_posterior[kinds == kind]) for kind in (ORDINARY, ROUTINE))
    news = logsumexp(log_posterior[(kinds != ORDINARY) & (kinds != ROUTINE)])
    log_odds = float(news - (ordinary if news > routine else np.logaddexp(ordinary, routine)))

    best = int(log_posterior[:-1].argmax())
    residual = change - causes[best].effect(fits[level].sizes[best])
    covariance = noise + _MODEL_ERRORS[level][0] ** 2 * error
    ordinary = noise[:, used] @ _solve(covariance, residual, used)
    effect = np.where(used, change - ordinary, causes[best].effect(fits[level].sizes[best]))
    return Explanation(
        causes, np.exp(log_posterior - total), [*fits[level].sizes, np.empty(0)], total, log_odds, effect
    )


def evidence_beyond(step: Step, expected: Expected, screen: Screen) -> float:
    """The screen's evidence for a step in what is left once the expected change has taken all that it can."""
    used, noise = ~np.isnan(step.change), step.noise.covariance
    left = noise[:, used] @ _solve(noise + expected.covariance, step.change - expected.change, used)
    return float(
        screen.evidence(
            screen.whitened(np.where(used, left / np.sqrt(step.noise_factor), np.nan)[None])
        ).max()
    )


def _solve(covariance: FloatArray, change: FloatArray, used: BoolArray) -> FloatArray:
    return linalg.cho_solve(
        linalg.cho_factor(covariance[np.ix_(used, used)], check_finite=False), change[used]
    )


def unreported(effect: FloatArray, step: Step) -> FloatArray:
    """The variance from the part of an effect that may stay within the deadband, and so go unreported."""
    return np.minimum(abs(effect), step.reporting.deadband) ** 2


def error_sizes(effect: FloatArray, baseline: Baseline) -> FloatArray:
    """The scale of the model's error at each channel. It spills from P to Q, and to a sensor's other terminals."""
    meters, effect = baseline.meters, np.nan_to_num(effect)
    group = np.where(meters.is_power, 2 + meters.sensor, meters.quantity == "v")
    nearby = np.sqrt(np.bincount(group, effect**2) / np.bincount(group).clip(min=1))[group]
    return np.hypot(meters.apparent(effect), 0.3 * nearby)


def _model_error(
    stepped: FloatArray, best: Cause, sizes: FloatArray, step: Step, baseline: Baseline
) -> FloatArray:
    """The covariance of the model's error, were it as large as the step."""
    error = np.diag(error_sizes(stepped, baseline) ** 2)
    # Which generators take up an imbalance is not known, and while rotors swing each gives and takes power.
    imbalance = abs(best.shortfall * sizes[0]) if best.shortfall else 0.0
    if step.clock.sees_swings:
        imbalance = max(imbalance, abs(stepped[baseline.meters.quantity == "p"]).max(initial=0))
    generation = baseline.network.generation.real.clip(min=0).sum() or 1.0
    pick_up = baseline.response.pick_up
    error += (10 * imbalance / generation) ** 2 * baseline.movements["units"] + (
        3 * imbalance
    ) ** 2 * np.outer(pick_up, pick_up)
    # Generators hold their voltage less firmly than the model says, and not at all once at a limit.
    sag = abs(stepped[baseline.meters.quantity == "v"]).max(initial=0)
    error += (5 * sag) ** 2 * baseline.movements["set_points"]
    return error * (_SWINGING**2 if step.clock.sees_swings else 1)


def _rivals(causes: list[Cause], ranking: FloatArray) -> list[int]:
    """The causes that deserve a full power flow."""
    order = [n for n in np.argsort(-ranking, kind="stable").tolist() if causes[n].kind in SOLVABLE]
    return [
        n
        for n in order[:_SOLVED]
        if ranking[n] > ranking.max() - 3 * _RIVAL_LOG_ODDS
        and ranking[n] > ranking[order[0]] - _RIVAL_LOG_ODDS
    ]


def _frequency_evidence(
    step: Step, causes: list[Cause], weighed: Weighed, response: Response
) -> FloatArray | float:
    """Lost generation lowers the frequency and lost load raises it, while a line's opening hardly moves it."""
    if np.isnan(step.frequency_change_hz + step.frequency_noise_hz):
        return 0.0
    shortfall = np.array(
        [c.shortfall * s[0] if c.shortfall else 0 for c, s in zip(causes, weighed.sizes, strict=True)]
    )
    per_unit = _DROOP_HZ / (response.network.generation.real.clip(min=0).sum() or 1)
    flows = np.nanmax(abs(step.change) * response.meters.is_power)
    # The model may be a part of a larger system, and inertia is unknown: hence Cauchy's wide tails.
    width = step.frequency_noise_hz + 1e-4 + per_unit * (0.5 * abs(shortfall) + 0.05 * flows)
    return -np.log(width) - np.log1p(((step.frequency_change_hz + per_unit * shortfall) / width) ** 2)
