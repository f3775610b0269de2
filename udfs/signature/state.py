"""All that is carried from one step to the next, and its stored form, which is plain JSON."""

import json
from dataclasses import asdict, dataclass, field

import numpy as np

from ..arrays import FloatArray
from .channels import Channel
from .findings import Candidate, Finding

VERSION = 2  # Raise it whenever the stored form or its meaning changes. Older states are then passed over.


@dataclass(eq=False)
class Ongoing:
    """A step that has not been undone."""

    findings: list[Finding]
    channels: tuple[Channel, ...]
    effect: FloatArray  # What it did to those channels, per unit.


@dataclass
class State:
    ongoing: list[Ongoing] = field(default_factory=list)

    def to_bytes(self) -> bytes:
        ongoing = [
            {
                "findings": [asdict(finding) | {"steps": []} for finding in own.findings],
                "channels": own.channels,
                "effect": own.effect.tolist(),
            }
            for own in self.ongoing
        ]
        return json.dumps({"version": VERSION, "ongoing": ongoing}).encode()

    @staticmethod
    def from_bytes(stored: bytes) -> "State":
        return State(
            [
                Ongoing(
                    [
                        Finding(**f | {"causes": [Candidate(*cause) for cause in f["causes"]]})
                        for f in own["findings"]
                    ],
                    tuple(Channel(*channel) for channel in own["channels"]),
                    np.array(own["effect"]),
                )
                for own in json.loads(stored)["ongoing"]
            ]
        )
