"""Telling people of incidents, failed runs and silent sensors, by e-mail or by webhook."""

from .job import Delivery, News, failure_told, introduce, send_trial, tell
from .recipients import Recipient, read_recipient

__all__ = [
    "Delivery",
    "News",
    "Recipient",
    "failure_told",
    "introduce",
    "read_recipient",
    "send_trial",
    "tell",
]
