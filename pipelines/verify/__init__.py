"""Finding damage to a warehouse's files, and mending it."""

from .job import REPAIRED, Verified, nightly_check, verify
from .losses import outstanding

__all__ = ["REPAIRED", "Verified", "nightly_check", "outstanding", "verify"]
