"""When a step began, from the single readings around it. Ticks place it only to within their own length."""

from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray, IntArray
from .steps import CLEAR_SIGMAS, Step

Readings = Sequence[tuple[int, IntArray, FloatArray]]  # Some channels' numbers, times and values.

_WITNESSES = 8  # The channels that show the step best, from which its onset is taken.
_JUMP_FRAMES = 3  # A jump is measured across this many frames.
_ABRUPT = 0.3  # Switching moves the flows by at least this share of the step within a few frames.


def witnesses(step: Step) -> IntArray:
    """The power channels that show the step best."""
    is_power = [bool(channel.branch_id) for channel in step.noise.channels]
    sigmas = np.nan_to_num(abs(step.change)) / np.sqrt(step.noise.covariance.diagonal()) * is_power
    best = np.argsort(-sigmas, kind="stable")[:_WITNESSES]
    return best[sigmas[best] > CLEAR_SIGMAS]


def onset_us(step: Step, readings: Readings) -> int | None:
    """From the witnesses' readings. None if PMU frames show a swing and no jump."""
    readings = [reading for reading in readings if len(reading[1])]
    if step.clock.has_frames:
        return _first_jump(step, readings)
    crossings = [
        times[((values - step.before[channel]) / step.change[channel] > 0.5) & (times > step.before_us)]
        for channel, times, values in readings
    ]
    return min((int(times[0]) for times in crossings if len(times)), default=step.started_us)


def _first_jump(step: Step, readings: Readings) -> int | None:
    frames = np.unique(np.concatenate([np.empty(0, np.int64), *(times for _, times, _ in readings)]))
    if len(frames) <= 2 * _JUMP_FRAMES:
        return step.started_us
    channels = [channel for channel, _, _ in readings]
    deviation = np.sqrt(step.noise.covariance.diagonal()[channels])
    sigmas = np.array([np.interp(frames, times, values) for _, times, values in readings]).T / deviation
    jumps = np.linalg.norm(sigmas[_JUMP_FRAMES:] - sigmas[:-_JUMP_FRAMES], axis=1)
    if jumps.max() < _ABRUPT * np.linalg.norm(step.change[channels] / deviation):
        return None
    # A fault's onset counts, though its clearing may be the larger jump.
    return int(frames[_JUMP_FRAMES + np.argmax(jumps >= (jumps.max() + np.median(jumps)) / 2)])
