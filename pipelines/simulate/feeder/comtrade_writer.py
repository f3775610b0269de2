"""Writing simulated waveforms as a COMTRADE 1999 BINARY record."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ....udfs.arrays import BoolArray
from ....udfs.waveforms.layout import Samples

_FULL_SCALE = 32_767


@dataclass(frozen=True)
class Input:
    """A recorder's input. Values beyond `peak` are clipped."""

    sensor_id: str
    unit: str
    phase: str
    peak: float


def write_comtrade(
    path: Path,
    inputs: Sequence[Input],
    blocks: Iterable[Samples],
    start: datetime,
    rate_hz: float,
    nominal_hz: float,
    signals: Mapping[str, BoolArray] | None = None,
) -> None:
    """Write `path`, a .cfg, and the .dat beside it. `signals` are up to 16 status channels, by name."""
    signals = signals or {}
    steps = np.array([source.peak / _FULL_SCALE for source in inputs], np.float32)
    values, states = ("values", "<i2", (len(inputs),)), ("states", "<u2", (1 if signals else 0,))
    row_type = np.dtype([("number", "<u4"), ("stamp", "<u4"), values, states])
    count = 0
    with path.with_suffix(".dat").open("wb") as data:
        for block in blocks:
            rows = np.empty(block.shape[1], row_type)
            positions = count + np.arange(len(rows))
            rows["number"], rows["stamp"] = positions + 1, np.rint(positions * 1e6 / rate_hz) % 2**32
            rows["values"] = np.rint(block / steps[:, None]).clip(-_FULL_SCALE, _FULL_SCALE).T
            rows["states"].T[:] = sum(on[positions] << bit for bit, on in enumerate(signals.values()))
            data.write(rows.tobytes())
            count += len(rows)
    channels = (
        f"{number},{i.sensor_id} {'V' if i.unit == 'V' else 'I'}{i.phase},{i.phase},{i.sensor_id},{i.unit},"
        f"{step:.9g},0,0,{-_FULL_SCALE},{_FULL_SCALE},1,1,P"
        for number, (i, step) in enumerate(zip(inputs, steps, strict=True), 1)
    )
    time = f"{start:%d/%m/%Y,%H:%M:%S.%f}"
    opening = [
        "Simulated feeder,gridhouse simulate,1999",
        f"{len(inputs) + len(signals)},{len(inputs)}A,{len(signals)}D",
    ]
    statuses = (f"{number},{name},,,0" for number, name in enumerate(signals, 1))
    closing = [f"{nominal_hz:g}", "1", f"{rate_hz:.12g},{count}", time, time, "BINARY", "1"]
    path.write_text("\n".join([*opening, *channels, *statuses, *closing, ""]), "ascii", newline="\r\n")
