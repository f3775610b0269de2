"""Lining up frames whose times differ by clock jitter, or by the digits that an export kept.

An RTU has no frames: it scans on its own clock, and its times stay as they came.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ....warehouse.connection import fetch_value
from ....warehouse.quoting import literal
from ....warehouse.run import Run
from ...common.progress import warn

_RATES = (1, 2, 4, 5, 6, 10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 100, 120, 200, 240)
_EVERY_RATE = 1200  # Their least common multiple.
_SAMPLE = 64  # The first times of each series, from which its rate is judged.
_TOLERANCE = 0.25  # A time within this share of a frame's step is moved onto the frame.
_WORTH_SAYING_US = 10  # A smaller move is only rounding, and gets no warning.
_FASTEST_SCAN = 4  # Readings a second. Anything faster is taken for a PMU.
_LOST_DIGITS_S = 0.001  # A spreadsheet's serial times are off by up to this much.


def aligned_time(run: Run, file: str, rows: str, series: str, rate: float | None) -> str | None:
    """SQL for `ts` on its series' frames, or None if no time moves. A time far from any frame stays."""
    if rate == 0 or not (rate or _any_moves(run, rows, _snapped(_EVERY_RATE, 0.5))):
        return None
    if rate:
        aligned = _snapped(rate, 0.5)
    else:
        by_rate: dict[int | None, list[str]] = defaultdict(list)
        query = f"select {series}, min(epoch_us(ts), {_SAMPLE}) from ({rows}) group by 1"
        samples = dict(run.db.execute(query).fetchall())
        # Among many RTUs, some scan near the whole second by chance.
        has_rtus = any(map(_keeps_own_clock, samples.values()))
        for name, times_us in samples.items():
            found = frame_rate(times_us)
            by_rate[None if has_rtus and (found or 0) <= _FASTEST_SCAN else found].append(name)
        cases = "".join(
            f" when {'true' if len(by_rate) == 1 else f'list_contains([{_listed(names)}], {series})'}"
            f" then {_snapped(found, _TOLERANCE)}"
            for found, names in by_rate.items()
            if found
        )
        aligned = f"case {cases} else ts end" if cases else "ts"
    moved_us = fetch_value(run.db, f"select max(abs(epoch_us({aligned}) - epoch_us(ts))) from ({rows})") or 0
    if moved_us > _WORTH_SAYING_US:
        warn(f"{file}: times moved by up to {moved_us / 1000:g} ms, onto their frames. --rate 0 keeps them.")
    return aligned if moved_us else None


def frame_rate(times_us: Sequence[int]) -> int | None:
    """The usual rate whose frames these times keep to. Slower series keep to whole seconds."""
    times = np.unique(np.array(times_us, np.int64))
    if len(times) < 3:
        return None
    step_s = min(float(np.quantile(np.diff(times), 0.5, method="lower")) / 1e6, 1.0)

    def stray(rate: int) -> float:
        frames = times % 1_000_000 * rate / 1e6
        return float(np.quantile(np.abs(frames - np.round(frames)), 0.95))

    best = min((rate for rate in _RATES if abs(rate * step_s - 1) < 0.35), key=stray, default=None)
    return best if best and stray(best) <= _TOLERANCE else None


def _keeps_own_clock(times_us: Sequence[int]) -> bool:
    """Whether a slow series is off its frames by more than lost digits, or a PMU's jitter to both sides."""
    times = np.unique(np.array(times_us, np.int64))
    step_s = np.median(np.diff(times)) / 1e6 if len(times) > 2 else np.inf
    if step_s < 0.9 / _FASTEST_SCAN:
        return False
    rate = frame_rate(times_us) or 1
    offsets_s = ((times % 1_000_000 * rate / 1e6 + 0.5) % 1 - 0.5) / rate
    is_jitter = step_s * rate < 1.5 and abs(offsets_s.mean()) < offsets_s.std() < _TOLERANCE / rate / 2
    return not is_jitter and abs(offsets_s).max() > _LOST_DIGITS_S


def _any_moves(run: Run, rows: str, aligned: str) -> bool:
    return fetch_value(run.db, f"select exists (from ({rows}) where {aligned} <> ts)")


def _snapped(rate: float, tolerance: float) -> str:
    # Whole rates start again each second, which keeps the numbers exact in a double.
    cycle_us = 1_000_000 if rate == int(rate) else 86_400_000_000
    within = f"(epoch_us(ts) % {cycle_us})"
    frames = f"{within} * {float(rate) / 1e6!r}::double"
    on_frame = f"make_timestamptz(epoch_us(ts) - {within} + (floor({frames} + 0.5) * {1e6 / rate!r}::double)::bigint)"
    return (
        on_frame
        if tolerance >= 0.5
        else f"if(abs({frames} - round({frames})) <= {tolerance}, {on_frame}, ts)"
    )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(literal, names))
