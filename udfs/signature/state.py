"""All that is carried from one step to the next, and its stored form, which is plain JSON."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import FloatArray
from .channels import Channel
from .findings import Candidate, Finding

VERSION = 3  # Raise it whenever the stored form or its meaning changes. Older states are then passed over.


@dataclass(eq=False)
class Ongoing:
    """A step that has not been undone."""

    findings: list[Finding]
    channels: tuple[Channel, ...]
    effect: FloatArray  # What it did to those channels, per unit.


@dataclass
class State:
    ongoing: list[Ongoing] = field(default_factory=list)
    recent_us: list[int] = field(default_factory=list)  # When the last few events were detected.

    def to_bytes(self) -> bytes:
        ongoing = [
            {
                "findings": [vars(finding) | {"steps": []} for finding in own.findings],
                "channels": own.channels,
                "effect": own.effect.tolist(),
            }
            for own in self.ongoing
        ]
        return json.dumps({"version": VERSION, "ongoing": ongoing, "recent_us": self.recent_us}).encode()

    @staticmethod
    def from_bytes(stored: bytes) -> "State":
        def finding(own: dict[str, Any]) -> Finding:
            own["causes"] = [Candidate(*cause) for cause in own["causes"]]
            return Finding(**own)

        def ongoing(own: dict[str, Any]) -> Ongoing:
            channels = tuple(Channel(*channel) for channel in own["channels"])
            return Ongoing(list(map(finding, own["findings"])), channels, np.array(own["effect"]))

        plain = json.loads(stored)
        return State(list(map(ongoing, plain["ongoing"])), plain["recent_us"])
