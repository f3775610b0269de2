"""An argsort of floats for use inside kernels. It has no branch that depends on the data, unlike Numba's own."""

import numpy as np

from ..arrays import FloatArray, IntArray, compiled

_SIGN, _LOW_HALF, _HALF = np.uint64(1 << 63), np.uint64(0xFFFF_FFFF), np.uint64(32)
_SHORT_RUN = 48  # Up to this length, an insertion sort is quicker than four passes.


@compiled
def known_in_order(values: FloatArray) -> IntArray:
    """The places of the values that are not NaN, from the lowest value to the highest.

    An entry holds half of a value's bits above its place. The high half nearly always decides,
    so the low half is sorted only within a run that the high half leaves out of order.
    """
    bits = values.view(np.uint64)
    entries, count = np.empty(len(values), np.uint64), 0
    for place in range(len(values)):
        entries[np.uint64(count)] = _sortable(bits[place]) & ~_LOW_HALF | np.uint64(place)
        count += not np.isnan(values[place])
    entries = entries[:count]
    _sort_by_high_half(entries)
    stop = 1
    while stop < count:
        if values[entries[np.uint64(stop)] & _LOW_HALF] < values[entries[np.uint64(stop - 1)] & _LOW_HALF]:
            first, high = stop - 1, entries[stop] >> _HALF
            while first > 0 and entries[first - 1] >> _HALF == high:
                first -= 1
            while stop < count and entries[stop] >> _HALF == high:
                stop += 1
            for index in range(first, stop):
                place = entries[index] & _LOW_HALF
                entries[index] = _sortable(bits[place]) << _HALF | place
            _sort_by_high_half(entries[first:stop])
        stop += 1
    return entries.astype(np.uint32)


@compiled
def _sortable(bits: np.uint64) -> np.uint64:
    """A float's bits as an integer that sorts as the float does."""
    return bits ^ (np.uint64(np.int64(bits) >> 63) | _SIGN)


@compiled
def _sort_by_high_half(entries: IntArray) -> None:
    if len(entries) <= _SHORT_RUN:
        for index in range(1, len(entries)):
            entry, place = entries[index], index
            while place > 0 and entries[place - 1] > entry:
                entries[place] = entries[place - 1]
                place -= 1
            entries[place] = entry
        return
    starts = np.zeros((4, 256), np.uint32)
    for index in range(len(entries)):
        for digit in range(4):
            starts[digit, _digit(entries[index], digit)] += 1
    source, target = entries, np.empty_like(entries)
    for digit in range(4):
        total = 0
        for bucket in range(256):
            starts[digit, bucket], total = total, total + starts[digit, bucket]
        for index in range(len(entries)):
            entry = source[index]
            place = starts[digit, _digit(entry, digit)]
            target[place], starts[digit, _digit(entry, digit)] = entry, place + 1
        source, target = target, source


@compiled
def _digit(entry: np.uint64, digit: int) -> np.uint8:
    return np.uint8(entry >> np.uint64(32 + 8 * digit))
