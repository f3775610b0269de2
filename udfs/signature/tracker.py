"""Going through the steps in order: what each one began or ended, given all that is still going on."""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray
from ..grid.network import Network
from .baseline import Baseline, Topology
from .causes import CLOSING, OPENING
from .channels import Meters, rearranged
from .explain import Expected, Explanation, error_sizes, evidence_beyond, explain, first_look, unreported
from .findings import Finding, findings_of
from .response import Response
from .screen import WORTH_A_LOOK, Screen, Screens
from .state import Ongoing, State
from .steps import Step

_BELIEVED = 0.5  # A line is taken out of the model if it is more likely open than not.
_RESTORED = 0.05  # The prior that a step undoes one particular earlier one.
# The further log odds that a `disturbance` needs. With no pattern to fit, any outlier would pass.
_UNEXPLAINED_MARGIN = 15
# A step with less evidence than the first is dropped if a first look puts it the second below the threshold.
_FAINT, _DISMISSED = 50, 2
_RECENT_US, _RECENT_TICKS, _MOST_RECENT = 3 * 3600 * 10**6, 100, 9  # The longer of the two spans counts.
_SMALLEST_BANK_MVAR = 0.6  # No switched bank on a transmission grid is smaller.
_SETTLING_US = 30 * 10**6
_MOST_ONGOING = 30  # Beyond these, the oldest that do not change the model are forgotten.
_FLOW_DRIFT = 0.05  # How far a line's flow, had it stayed as announced, may move in one step.
_RETURN_ERROR = 0.06  # At each channel, of a step's reversal: the grid has moved on since.
_SWITCHING_ERROR, _CHANNEL_ERROR = 0.2, 0.03  # Of an expected change: in its size, and at each channel.


class Outcome(NamedTuple):
    score: float  # The log odds that something new happened.
    begun: list[Finding]
    ended: list[Finding]


class Tracker:
    def __init__(self, state: State, screens: Screens, threshold: float) -> None:
        self.state, self._screens, self._grids, self._threshold = state, screens, screens.grids, threshold

    def follow(self, step: Step) -> Outcome:
        baseline = self._grids.baseline(step.noise.topology, step.noise.channels)
        # A new model states every branch, so what was believed under another is dropped.
        model_id = baseline.topology.model_id
        self.state.ongoing = [own for own in self.state.ongoing if own.findings[0].model_id == model_id]
        if step.follows_gap:
            return Outcome(np.nan, [], self._end_announced(step) + self._end_unseen(step, baseline))
        screen, step = self._screens.of(step.noise), _with_own_noise(step, baseline.meters)
        if (odds := self._at_first_look(step, baseline, screen)) < min(self._threshold - _DISMISSED, 0):
            return Outcome(odds, [], [])
        response = self._operating_point(
            step, self._believed(step.topologies[0], self.state.ongoing), baseline
        )
        ended = self._end_announced(step)

        attempts: list[tuple[float, Ongoing | None, Explanation, Response]] = []
        for undone in [*self._perhaps_undone(step, screen), None]:
            expected = self._expected(step, response, baseline, undone)
            if expected.change.any() and (left := evidence_beyond(step, expected, screen)) < WORTH_A_LOOK:
                return Outcome(left + np.log(step.clock.event_prior), [], ended + self._end(undone))
            after = self._after(step, response, undone)
            explanation = explain(step, expected, after, baseline, screen)
            attempts.append(
                (explanation.log_evidence + np.log(_RESTORED if undone else 1), undone, explanation, after)
            )
        _, undone, explanation, after = max(attempts, key=lambda attempt: attempt[0])
        ended += self._end(undone)
        outcome = self._report(step, explanation, after)
        return outcome._replace(ended=ended + outcome.ended)

    def _at_first_look(self, step: Step, baseline: Baseline, screen: Screen) -> float:
        """Many channels give many faint steps, as wind farms gust, and a full explanation takes a second or more.

        The result is the log odds of news, or NaN if this step cannot be judged so cheaply.
        """
        is_plain = step.topologies[0] == step.topologies[1]
        if not (step.clock.has_many_channels and is_plain) or self._perhaps_undone(step, screen):
            return np.nan
        if screen.strength_of(step.change / np.sqrt(step.noise_factor)) > _FAINT:
            return np.nan
        nothing = np.zeros(len(step.change))
        expected = Expected(nothing, np.empty((0, len(nothing))), nothing, self._chance(step))
        return first_look(step, expected, baseline, screen)

    def _report(self, step: Step, explanation: Explanation, response: Response) -> Outcome:
        score = explanation.log_odds
        if step.clock.sees_swings and any(
            step.detected_us - at < _SETTLING_US for at in self.state.recent_us
        ):
            score -= _UNEXPLAINED_MARGIN  # Governors and voltage regulators are still moving the flows.
        if score <= self._threshold:
            return Outcome(score, [], [])
        found = findings_of(step, explanation, response)
        kind = found[0].causes[0].kind
        if earlier := self._continued(found[0], explanation.effect, step):
            return Outcome(-score, [], [] if kind == "bad_data" else earlier)
        if kind == "reactive_step" and abs(found[0].causes[0].power or 0) < _SMALLEST_BANK_MVAR:
            return Outcome(min(score, 0.0), [], [])
        # A held value catches up by about a deadband at a time, which is no fault of its sensor or of the grid.
        deadband_mw = np.median(step.reporting.deadband[response.meters.is_power]) * response.network.base_mva
        if kind in ("bad_data", "disturbance") and found[0].largest_mw < 2 * deadband_mw:
            return Outcome(min(score, 0.0), [], [])
        if kind == "disturbance":
            score, found[0].ended_us = score - _UNEXPLAINED_MARGIN, step.started_us
            if score <= self._threshold:
                return Outcome(score, [], [])
        self._remember(Ongoing(list(found), step.noise.channels, explanation.effect))
        self.state.recent_us = [*self.state.recent_us, step.detected_us][-_MOST_RECENT:]
        return Outcome(score, found, [])

    def _chance(self, step: Step) -> float:
        """Trouble comes in clusters, as in a storm. Each recent event adds the usual prior once more."""
        since_us = step.detected_us - max(_RECENT_US, _RECENT_TICKS * step.clock.tick_us)
        return step.clock.event_prior * (1 + sum(at > since_us for at in self.state.recent_us))

    def _believed(self, topology: Topology, ongoing: list[Ongoing]) -> Network:
        opened = set(topology.open_branch_ids)
        for finding in (finding for own in ongoing for finding in own.findings):
            if line := _believed_line(finding):
                (opened.add if finding.causes[0].kind == OPENING else opened.discard)(line)
        return self._grids.network(Topology(topology.model_id, frozenset(opened)))

    def _operating_point(self, step: Step, network: Network, baseline: Baseline) -> Response:
        """The believed grid under the injections that fit the readings, or else under the model's own."""
        # The estimate is made on the baseline's topology, so the readings are first brought to that.
        readings = step.before if step.topologies[0] == step.noise.topology else step.before + step.change
        for own in self.state.ongoing:
            if own.findings[0].causes[0].kind in (OPENING, CLOSING, "bad_data", "disturbance"):
                readings = readings - _effect(own, step)
        response = Response(
            baseline.estimated(readings).with_status(network.in_service),
            baseline.meters,
            baseline.response.voltage,
        )
        if response.voltage is None and baseline.response.voltage is not None:
            return Response(network, baseline.meters, baseline.response.voltage)
        return response

    def _end_announced(self, step: Step) -> list[Finding]:
        """When the log switches a line that we have found switched, it ends the finding or takes it over."""
        was, now = (topology.open_branch_ids for topology in step.topologies)
        ended = []
        for finding in [finding for own in self.state.ongoing for finding in own.findings]:
            if _believed_line(finding) in was ^ now and (_believed_line(finding) in now) != (
                finding.causes[0].kind == OPENING
            ):
                self._forget(finding)
                ended.append(finding)
        return ended

    def _end_unseen(self, step: Step, baseline: Baseline) -> list[Finding]:
        """End what was undone during a gap in the readings. So much may have drifted that nothing new is sought."""
        ended = []
        for own in list(self.state.ongoing):
            effect = _effect(own, step)
            weights = baseline.weighed_by_drift(np.where(np.isnan(step.change), np.nan, effect))
            if weights @ (np.nan_to_num(step.change) + effect / 2) < 0:
                ended += self._end(own)
        return ended

    def _perhaps_undone(self, step: Step, screen: Screen) -> list[Ongoing]:
        """The two at most whose effect this step seems to reverse."""
        white = screen.whitened(step.change[None])[0]
        gains = []
        for own in self.state.ongoing:
            effect = screen.whitened(np.where(np.isnan(step.change), np.nan, _effect(own, step))[None])[0]
            match, energy = -effect @ white, effect @ effect
            gains.append(match**2 / energy if 0.4 * energy < match < 2.5 * energy else 0.0)
        return [self.state.ongoing[n] for n in np.argsort(gains, kind="stable")[::-1][:2] if gains[n] > 9]

    def _expected(
        self, step: Step, response: Response, baseline: Baseline, undone: Ongoing | None
    ) -> Expected:
        """What announced switching and that restoration would do."""
        meters = baseline.meters
        lasting = [own for own in self.state.ongoing if own is not undone]
        announced = self._believed(step.topologies[1], self.state.ongoing)
        switched = np.flatnonzero(announced.in_service != response.network.in_service)
        change, error_patterns = np.zeros(len(meters.channels)), []
        if len(switched):
            solved = response.solved_change(announced)
            change = response.line_patterns(switched)[0][:, 0].sum(axis=0) if solved is None else solved
            error_patterns += [
                _SWITCHING_ERROR * change,
                *_SWITCHING_ERROR * response.flow_patterns(switched),
            ]
        variance = (
            _CHANNEL_ERROR * error_sizes(change, baseline)
        ) ** 2 + step.reporting.lags * meters.apparent(step.change) ** 2
        if undone:
            effect = _effect(undone, step)
            change = change - effect
            error_patterns.append(_SWITCHING_ERROR * effect)
            variance += (_RETURN_ERROR * error_sizes(effect, baseline)) ** 2 + step.reporting.lags * effect**2
        variance += unreported(change, step.change, step)
        # The noise was learnt on the announced topology, so it is wrong along the lines that differ from it.
        differing = np.flatnonzero(announced.in_service != baseline.network.in_service)
        if len(differing):
            size = _SWITCHING_ERROR if undone else _FLOW_DRIFT
            error_patterns += list(size * baseline.response.flow_patterns(differing))
        for own in lasting:
            if own.findings[0].causes[0].kind == "bad_data":  # It misreads every change, too.
                is_wrong = np.array(
                    [channel.sensor_id == own.findings[0].sensor_id for channel in meters.channels]
                )
                variance += is_wrong * (0.3 * meters.apparent(step.change)) ** 2
        return Expected(
            change, np.array(error_patterns).reshape(-1, len(change)), variance, self._chance(step)
        )

    def _after(self, step: Step, response: Response, undone: Ongoing | None) -> Response:
        """The grid once the announced switching and that restoration have taken place."""
        network = self._believed(step.topologies[1], [own for own in self.state.ongoing if own is not undone])
        is_same = (network.in_service == response.network.in_service).all()
        return (
            response
            if is_same
            else Response(response.network.with_status(network.in_service), response.meters, response.voltage)
        )

    def _end(self, undone: Ongoing | None) -> list[Finding]:
        self.state.ongoing = [own for own in self.state.ongoing if own is not undone]
        return undone.findings if undone else []

    def _continued(self, new: Finding, effect: FloatArray, step: Step) -> list[Finding]:
        """The ongoing finding that this one only carries on: the same wrong sensor, or a line switched back."""
        cause = new.causes[0]
        for own in self.state.ongoing:
            for finding in own.findings:
                is_same_sensor = (
                    cause.kind == finding.causes[0].kind == "bad_data" and new.sensor_id == finding.sensor_id
                )
                if is_same_sensor or (cause.branch_id and cause.branch_id == _believed_line(finding)):
                    own.effect, own.channels = _effect(own, step) + effect, step.noise.channels
                    if not is_same_sensor:
                        self._forget(finding)
                    return [finding]
        return []

    def _forget(self, finding: Finding) -> None:
        for own in self.state.ongoing:
            own.findings = [other for other in own.findings if other is not finding]
        self.state.ongoing = [own for own in self.state.ongoing if own.findings]

    def _remember(self, new: Ongoing) -> None:
        ongoing = self.state.ongoing
        ongoing.append(new)
        if len(ongoing) > _MOST_ONGOING:
            ongoing.remove(min(ongoing, key=lambda own: bool(_believed_line(own.findings[0]))))


def _with_own_noise(step: Step, meters: Meters) -> Step:
    """With the covariance of this very change, at the flows before and after it."""
    sizes = np.maximum(meters.apparent(step.before), meters.apparent(step.before + step.change))
    noise = step.noise._replace(covariance=step.noise_factor * step.noise.covariance)
    return step._replace(noise=noise.at_sizes(sizes * meters.is_power))


def _believed_line(finding: Finding) -> str | None:
    cause = finding.causes[0]
    return cause.branch_id if cause.probability > _BELIEVED else None


def _effect(ongoing: Ongoing, step: Step) -> FloatArray:
    return rearranged(ongoing.effect, ongoing.channels, step.noise.channels, 0.0)
