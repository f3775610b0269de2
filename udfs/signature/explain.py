"""The second stage, for one step: the probability of each cause."""

from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .baseline import Baseline
from .causes import ORDINARY, ROUTINE, SOLVABLE, Causes
from .covariances import add_to_diagonal, solved, with_outer
from .evidence import Cause, Weighed, weigh
from .response import Response
from .screen import Screen
from .steps import Step

_SUSPECTS = (24, 24, 4)  # How many of the screen's best lines, buses and terminals are looked at.
_SOLVED = 10  # At most this many causes get a full power flow,
_RIVAL_LOG_ODDS = 10  # and only those this close to the best.
# How far a step may be from the model's, as a share of it, with the prior of each. At the last, the cause
# is more likely something that we have no pattern for.
_MODEL_ERRORS = ((0.015, 0.3), (0.04, 0.4), (0.1, 0.28), (0.3, 0.02))
_UNKNOWN_CAUSE = 0.7  # The chance of that, when only the largest error fits.
_HOPELESS_LOG_ODDS = 5  # Once a larger error fits this much worse, no larger one is tried.
_LEAST_EXPLAINED = 0.3  # A cause is slight if its effect is under this share of the best one's.
# A reactive step is reported if it is at least this likely, relative to a tap change.
_TOLD_BESIDE_TAP = 0.15
_FAINT_SIGMAS = 15  # The length of a step, in standard deviations of its channels.
_SWINGING = 2.0  # The model's errors are this much larger while the grid is still swinging.
_DROOP_HZ = 3.0  # Governors at 5% droop let the frequency fall by this much per unit of generation lost.


class Expected(NamedTuple):
    """A change that is accounted for already, such as an announced switching, and how it may differ."""

    change: FloatArray
    error_patterns: FloatArray  # Rows, each one standard deviation long.
    variance: FloatArray  # Of each channel by itself.
    chance: float  # That something new happens.

    def added_to(self, noise: FloatArray) -> FloatArray:
        """The covariance of that noise and of these errors together."""
        return add_to_diagonal(with_outer(noise, self.error_patterns), self.variance)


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
    trial = _Trial(step, expected, response, screen.around(step.change, response.meters.sensor))
    catalogue = Causes(
        response, step.before + expected.change, trial.change, screen.own_noise, expected.chance, step.clock
    )
    causes = catalogue.near(*trial.suspects(screen))

    # A first fit, which takes the model as exact, tells which channels stepped and so where the model may err.
    logs, sizes = trial.weigh(causes)
    best = int(logs.argmax())
    fitted = causes[best].effect(sizes[best]) + np.zeros(len(trial.change))
    stepped = np.where(abs(trial.unexpected) > 5 * trial.deviation, trial.unexpected, fitted)
    add_to_diagonal(trial.noise, unreported(fitted, trial.change, step))
    placed = int(np.where([bool(cause.powers) for cause in causes], logs, -np.inf).argmax())
    diversions = catalogue.diversions(causes[placed], sizes[placed]) * (causes[best].kind != ORDINARY)
    error = _model_error(stepped, causes[best], sizes[best], diversions, step, baseline)
    shown = np.array(
        [np.linalg.norm(c.effect(s) / trial.deviation) for c, s in zip(causes, sizes, strict=True)]
    )

    if causes[best].kind != ORDINARY:
        # Linear patterns miss the square law of reactive losses, so rivals are chosen mostly by active power.
        reactive = np.diag(error.diagonal() * np.isin(response.meters.quantity, ("q", "v")))
        ranking, _ = trial.weigh(causes, 0.1**2 * error + reactive)
        causes = catalogue.solved(causes, _rivals(causes, ranking))
    least = _LEAST_EXPLAINED * shown[best] / (_SWINGING if step.clock.sees_swings else 1)
    # The model's error is a share of what a cause explains, so one that explains little keeps its first fit.
    # In a faint step, deadbands outweigh the model's error, so the first fit stands for every cause.
    if shown[best] < _FAINT_SIGMAS and step.reporting.holds.any():
        least = np.inf
    return trial.conclude(causes, error, settled=np.where(shown <= least, logs, np.nan))


def first_look(step: Step, expected: Expected, baseline: Baseline, screen: Screen) -> float:
    """The log odds of news by one linear fit on the model's own operating point, which needs no power flow."""
    trial = _Trial(step, expected, baseline.response, screen.around(step.change, baseline.meters.sensor))
    catalogue = Causes(
        baseline.response, step.before, trial.change, screen.own_noise, expected.chance, step.clock
    )
    causes = catalogue.near(*trial.suspects(screen))
    return _log_odds(causes, trial.weigh(causes)[0])


class _Trial:
    """The part of a step that is not expected, and its noise, against which causes are weighed."""

    def __init__(self, step: Step, expected: Expected, response: Response, near: BoolArray) -> None:
        self._step, self._response, self._caution = step, response, 1.0
        self.change, self.noise = step.change - expected.change, expected.added_to(step.noise.covariance)
        self._used = near & ~np.isnan(self.change) & ~response.blind
        self.deviation = np.sqrt(self.noise.diagonal())
        self.unexpected = self.change  # Less what errors in the expected change could account for.
        if len(expected.error_patterns):
            amounts = expected.error_patterns[:, self._used] @ solved(self.noise, self.change, self._used)
            self.unexpected = self.change - amounts @ expected.error_patterns

    def suspects(self, screen: Screen) -> tuple[IntArray, IntArray, IntArray]:
        """The lines, the buses and the sensors to look at."""
        meters = self._response.meters
        (lines, buses, terminals), self._caution = screen.suspects(self.unexpected, _SUSPECTS)
        if self._step.clock.sees_swings:  # Swings err alike at many sensors, which then count as fewer.
            self._caution *= _SWINGING
        # A sensor whose flows are all wrong alike still balances, so none of its terminals stands out alone.
        loudest = np.argsort(
            -np.bincount(meters.sensor, np.nan_to_num(self.unexpected / self.deviation) ** 2)
        )[:2]
        return lines, buses, np.union1d(meters.sensor[np.isin(meters.terminal, terminals)], loudest)

    def weigh(
        self, causes: list[Cause], error: FloatArray | float = 0.0
    ) -> tuple[FloatArray, list[FloatArray]]:
        """Each cause's log probability, up to a constant, and its patterns' sizes, given that much model error."""
        weighed = weigh(causes, self.change, self.noise + error, self._used, self._caution)
        frequency = _frequency_evidence(self._step, causes, weighed, self._response)
        return weighed.log_density + frequency + np.log([cause.prior for cause in causes]), weighed.sizes

    def conclude(self, causes: list[Cause], error: FloatArray, settled: FloatArray) -> Explanation:
        """Sum over how wrong the model may be. A cause whose log probability is `settled`, and not NaN, keeps it."""
        logs, fits = [], []
        for share, prior in _MODEL_ERRORS:
            own, sizes = self.weigh(causes, share**2 * error)
            logs.append(np.where(np.isnan(settled), own + np.log(prior), -np.inf if logs else settled))
            fits.append((share, sizes))
            if len(logs) > 1 and _log_total(logs[-1]) < _log_total(logs[-2]) - _HOPELESS_LOG_ODDS:
                break
        share, sizes = fits[int(np.argmax([_log_total(own) for own in logs]))]
        unknown = -np.inf
        if len(logs) == len(_MODEL_ERRORS):
            logs[-1][
                [cause.kind in (ORDINARY, ROUTINE) for cause in causes]
            ] = -np.inf  # Such a misfit is news.
            unknown = _log_total(logs[-1]) + np.log(_UNKNOWN_CAUSE)
            logs[-1] += np.log(1 - _UNKNOWN_CAUSE)
        known = np.logaddexp.reduce(logs, axis=0)
        best = int(known.argmax())
        predicted = causes[best].effect(sizes[best])
        ordinary = self.noise[:, self._used] @ solved(
            self.noise + share**2 * error, self.change - predicted, self._used
        )
        effect = np.where(self._used, self.change - ordinary, predicted)
        causes, every = [*causes, Cause("disturbance", 0.0)], np.append(known, unknown)
        total = _log_total(every)
        return Explanation(
            causes, np.exp(every - total), [*sizes, np.empty(0)], total, _log_odds(causes, every), effect
        )


def _log_odds(causes: list[Cause], logs: FloatArray) -> float:
    """That there is news. Against a routine step, news need only be the likelier.

    A capacitor and a nearby tap can look the same, so a reactive step is told even if the tap is likelier.
    """
    kinds = np.array([cause.kind for cause in causes])
    ordinary, routine = (_log_total(logs[kinds == kind]) for kind in (ORDINARY, ROUTINE))
    news = _log_total(logs[(kinds != ORDINARY) & (kinds != ROUTINE)])
    is_told = news > routine or _log_total(logs[kinds == "reactive_step"]) > routine + np.log(
        _TOLD_BESIDE_TAP
    )
    return float(news - (ordinary if is_told else np.logaddexp(ordinary, routine)))


def _log_total(logs: FloatArray) -> float:
    return float(np.logaddexp.reduce(logs, initial=-np.inf))


def evidence_beyond(step: Step, expected: Expected, screen: Screen) -> float:
    """The screen's evidence for a step in what is left once the expected change has taken all that it can."""
    used, noise = ~np.isnan(step.change), step.noise.covariance
    left = noise[:, used] @ solved(expected.added_to(noise), step.change - expected.change, used)
    return screen.strength_of(np.where(used, left / np.sqrt(step.noise_factor), np.nan))


def unreported(effect: FloatArray, seen: FloatArray, step: Step) -> FloatArray:
    """The variance from the part of an effect that may stay within the deadband, and so go unreported."""
    return (abs(effect) - abs(np.nan_to_num(seen))).clip(0, step.reporting.deadband) ** 2


def error_sizes(effect: FloatArray, baseline: Baseline) -> FloatArray:
    """The scale of the model's error at each channel. It spills from P to Q, and to a sensor's other terminals."""
    meters, effect = baseline.meters, np.nan_to_num(effect)
    group = np.where(meters.is_power, 2 + meters.sensor, meters.quantity == "v")
    nearby = np.sqrt(np.bincount(group, effect**2) / np.bincount(group).clip(min=1))[group]
    return np.hypot(meters.apparent(effect), 0.3 * nearby)


def _model_error(
    stepped: FloatArray,
    best: Cause,
    sizes: FloatArray,
    diversions: FloatArray,
    step: Step,
    baseline: Baseline,
) -> FloatArray:
    """The covariance of the model's error, were it as large as the step."""
    error = np.diag(error_sizes(stepped, baseline) ** 2) + 0.5**2 * diversions.T @ diversions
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
    order = [
        n
        for n in np.argsort(-ranking, kind="stable").tolist()
        if causes[n].kind in SOLVABLE or causes[n].half
    ]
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
