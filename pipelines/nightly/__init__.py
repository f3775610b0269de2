"""The nightly run: what is new in the inboxes, to a report."""

from .job import Night, nightly
from .messages import notify

__all__ = ["Night", "nightly", "notify"]
