"""A way to reach a recipient, and the secrets that it needs."""

import os
from dataclasses import dataclass, field
from typing import Protocol

from ..common.settings import require
from .message import Message

TIMEOUT_S = 20.0  # A server that hangs holds up the run for this long.


class Channel(Protocol):
    @property
    def name(self) -> str:
        """For messages and logs. It holds no secret."""
        ...

    @property
    def address(self) -> str:
        """What tells this recipient from others. Only its digest is stored."""
        ...

    def send(self, message: Message) -> str | None:
        """Raises a GridhouseError that holds no secret. Returns a warning if only some were reached."""
        ...


@dataclass(frozen=True)
class Secret:
    """Written in the file, or held by an environment variable. That is read late, so its lack stops no report."""

    written: str | None = field(default=None, repr=False)
    variable: str | None = None

    def read(self) -> str:
        value = os.environ.get(self.variable) if self.variable else self.written
        require(value, f"The environment variable {self.variable} is not set. Set it where the job runs.")
        return str(value)
