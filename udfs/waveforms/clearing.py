"""When a fault's current stops. What follows may be nothing, a load, or a current transformer's slow tail."""

import numpy as np

from ..arrays import FloatArray
from .layout import Samples
from .phasors import fit_phasor

SURE_AFTER_CYCLES = 1.5  # Since the last surge: half a cycle for a last small loop, and one of what follows.
_SHORTEST_DEAD_CYCLES = 5  # An arc needs longer than this to cool, so no breaker recloses sooner.
_STOPPED_SHARE = 0.04  # Of the fault's peak. A sinusoid passes it within 3 degrees of its zero.


def last_surge(currents: Samples, levels: FloatArray, period: float) -> int | None:
    """The last sample whose alternating part passes its channel's level, which is at most half a cycle late."""
    half = round(period / 2)
    alternating = (currents[:, half:] - currents[:, :-half]) / 2
    # A missing sample is no sign that the current has stopped.
    over = np.flatnonzero(~(np.abs(alternating) <= levels[:, None]).all(axis=0))
    return half + int(over[-1]) if len(over) else None


def current_stop(currents: Samples, surge: int, period: float) -> int:
    """The first sample from which all the currents follow the waveform that they have after the fault."""
    first, settled = max(surge - round(period), 0), surge + round(period / 2)
    values = np.nan_to_num(currents[:, first : settled + round(period)]).T
    turns = np.arange(len(values)) / period
    design = np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns), np.ones(len(turns))])
    after = slice(settled - first, None)
    if len(values[after]) < period / 2:  # The record ends too soon to tell.
        return surge
    misfit = np.abs(values - design @ np.linalg.lstsq(design[after], values[after])[0]).max(axis=1)
    departures = np.flatnonzero(misfit > max(_STOPPED_SHARE * misfit.max(), 3 * misfit[after].max()))
    return first + int(departures[-1]) + 1 if len(departures) else surge


def size_between(offsets_s: FloatArray, current: Samples, first_s: float, cycle_s: float) -> float:
    """The RMS fundamental over one cycle from `first_s`. NaN if that was not recorded."""
    inside = (offsets_s >= first_s) & (offsets_s <= first_s + cycle_s) & ~np.isnan(current)
    if inside.sum() < 7:
        return np.nan
    return abs(fit_phasor(offsets_s[inside] / cycle_s, current[inside].astype(float)).phasor)


def current_return(offsets_s: FloatArray, current: Samples, least_rms: float, cycle_s: float) -> float | None:
    """The offset at which a current that was cut at the first sample flows again, for two cycles or more."""
    _, firsts = np.unique((offsets_s - offsets_s[0]) // cycle_s, return_index=True)
    flows = np.fmax.reduceat(current, firsts) - np.fmin.reduceat(current, firsts) > 2 * np.sqrt(2) * least_rms
    flows[:_SHORTEST_DEAD_CYCLES] = False
    for cycle in np.flatnonzero(flows[:-1] & flows[1:])[:1]:
        near = slice(firsts[cycle - 1], firsts[cycle + 1])
        moved = np.abs(current[near] - current[near][0]) > least_rms
        return float(offsets_s[near][moved.argmax()])
    return None
