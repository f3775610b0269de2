"""What an explained step is reported as: one finding, or two for lines that tripped together."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .causes import ORDINARY, ROUTINE
from .evidence import Cause
from .explain import Explanation
from .response import Response
from .steps import Step

_MOST_CAUSES = 10  # Stored for one event.
_LEAST_PROBABILITY = 0.001  # A less likely rival is not worth storing.


class Candidate(NamedTuple):
    kind: str
    branch_id: str | None
    bus_id: str | None
    sensor_id: str | None
    probability: float
    power: float | None  # MW, or for a reactive step the Mvar that it supplies.


class TerminalStep(NamedTuple):
    sensor_id: str
    terminal: str
    branch_id: str
    measured_mw: float | None
    predicted_mw: float | None
    measured_mvar: float | None
    predicted_mvar: float | None


@dataclass(eq=False)
class Finding:
    model_id: str
    started_us: int
    detected_us: int
    score: float
    sensor_id: str  # The sensor that saw it best.
    largest_mw: float  # The largest step in any terminal's apparent power.
    causes: list[Candidate]  # The likeliest first.
    position: int = 0  # 1 for the second of two lines.
    ended_us: int | None = None
    steps: list[TerminalStep] = field(default_factory=list)  # Given once, and not kept in the state.

    @property
    def key(self) -> tuple[int, int]:
        return self.detected_us, self.position


def findings_of(step: Step, explanation: Explanation, response: Response) -> list[Finding]:
    meters, base = response.meters, response.network.base_mva
    causes, probability = explanation.causes, explanation.probability
    is_event = np.array([cause.kind not in (ORDINARY, ROUTINE) for cause in causes])
    best = int(np.argmax(probability * is_event))
    pairs = [n for n, cause in enumerate(causes) if len(cause.lines) == 2]
    is_double = probability[pairs].sum() > 0.5
    if is_double:
        best = max(pairs, key=lambda n: probability[n])
    # Of two lines, the surer one leads, and each finding lists the alternatives to its own.
    leader = max(
        causes[best].lines, key=lambda line: probability[[line in c.lines for c in causes]].sum(), default=-1
    )
    lists = [_candidates(explanation, response, leader, position) for position in range(1 + is_double)]
    sigmas = np.nan_to_num(explanation.effect) ** 2 / step.noise.covariance.diagonal()
    loudest = meters.channels[int(np.argmax(sigmas * meters.is_power))].sensor_id
    largest = float((meters.apparent(explanation.effect) * meters.is_power).max() * base)
    fits = lists[0][0].kind != "disturbance"
    predicted = (
        causes[best].effect(explanation.sizes[best]) + np.zeros(len(sigmas)) if fits else sigmas * np.nan
    )
    steps = _terminal_steps(step, predicted, base)
    model_id, times = step.noise.topology.model_id, (step.started_us, step.detected_us)
    return [
        Finding(
            model_id,
            *times,
            explanation.log_odds,
            own[0].sensor_id or loudest,
            largest,
            own,
            position,
            steps=steps,
        )
        for position, own in enumerate(lists)
    ]


def _candidates(explanation: Explanation, response: Response, leader: int, position: int) -> list[Candidate]:
    """Causes with the same kind and place are one candidate, and all that fits no pattern is one too."""
    network, meters = response.network, response.meters
    groups: dict[tuple[str, int | None], list[tuple[float, Cause, float | None]]] = defaultdict(list)
    for cause, probability, sizes in zip(
        explanation.causes, explanation.probability, explanation.sizes, strict=True
    ):
        if cause.kind in (ORDINARY, ROUTINE) or position >= max(len(cause.lines), 1):
            continue
        member = int(cause.lines[1:] == (leader,)) ^ position
        power = float(np.dot(cause.powers[member], sizes) * network.base_mva) if cause.powers else None
        place = cause.lines[member] if cause.lines else cause.sensor if cause.bus is None else cause.bus
        groups[cause.kind, None if cause.kind == "disturbance" else place].append(
            (float(probability), cause, power)
        )
    found = []
    for (kind, place), members in groups.items():
        _, cause, power = max(members, key=lambda member: member[0])
        sensor = (
            None
            if cause.sensor is None
            else meters.channels[int(np.argmax(meters.sensor == cause.sensor))].sensor_id
        )
        branch = network.branch_ids[place] if cause.lines and place is not None else None
        bus = None if cause.bus is None else network.bus_ids[cause.bus]
        size = power if power is None or kind == "reactive_step" else abs(power)
        found.append(
            Candidate(kind, branch, bus, sensor, min(sum(member[0] for member in members), 1.0), size)
        )
    found.sort(key=lambda candidate: -round(candidate.probability, 6))  # Twins keep the model's order.
    return found[:1] + [other for other in found[1:_MOST_CAUSES] if other.probability >= _LEAST_PROBABILITY]


def _terminal_steps(step: Step, predicted: np.ndarray, base_mva: float) -> list[TerminalStep]:
    values: dict[tuple[str, str, str], list[float | None]] = {}
    for channel, *pair in zip(step.noise.channels, step.change * base_mva, predicted * base_mva, strict=True):
        if channel.branch_id and not np.isnan(pair[0]):
            own = values.setdefault((channel.sensor_id, channel.terminal, channel.branch_id), [None] * 4)
            first = 2 * (channel.quantity == "q")
            own[first : first + 2] = (None if np.isnan(value) else float(value) for value in pair)
    return [TerminalStep(*terminal, *own) for terminal, own in values.items()]
