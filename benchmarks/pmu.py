"""Decoding IEEE C37.118 frames, and the speed of `oscillations`, on simulated PMUs."""

import struct
from binascii import crc_hqx
from cmath import rect
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from scipy import signal

from gridhouse.pipelines.common.c37118.configuration import Configuration
from gridhouse.pipelines.common.c37118.measurements import decode
from gridhouse.pipelines.common.c37118.receiver import Receiver
from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.pmu import simulate_pmu
from gridhouse.warehouse import Warehouse

from .measuring import best_time, print_table
from .trials import scratch_house

RATE, PMUS = 30, 100


def main(seconds: int = 600) -> None:
    with scratch_house() as house:
        one, many = (
            simulate_pmu(house, house.parent / str(count), sensors=count, seconds=seconds)
            for count in (1, PMUS)
        )
        print_table(
            ["Decoding, with CRC", "Phasors a frame", "Million phasors a second", "`struct`, frame by frame"],
            (_decoding(name, made.capture) for name, made in (("One PMU", one), (f"{PMUS} PMUs", many))),
        )
        ingest(house, "grid", str(many.grid))
        loading_s = best_time(lambda: ingest(house, "readings", many.capture, channels=many.channels), 1)
        detecting_s = best_time(lambda: detect(house, "oscillations"), 2)
        print_table(
            [f"{seconds} s of {PMUS} PMUs at {RATE} frames a second", "s", "Times real time"],
            (
                [name, spent, seconds / spent]
                for name, spent in (
                    ("`ingest readings` of the capture", loading_s),
                    ("`detect --method oscillations`", detecting_s),
                    (
                        "Only a spectrogram of each line's power, by Polars and SciPy",
                        best_time(partial(_peer, house), 1),
                    ),
                )
            ),
        )


def _decoding(name: str, capture: Path) -> list[object]:
    content = capture.read_bytes()[: 32 << 20]

    def ours() -> tuple[Configuration, int]:
        paired = Receiver().receive(content)
        return paired[0][0], decode(paired[0][0], [frame for _, frame in paired]).magnitude.size

    configuration, phasors = ours()
    speeds = [
        phasors / best_time(work) / 1e6 for work in (ours, partial(_with_struct, content, configuration))
    ]
    return [name, sum(len(station.phasors) for station in configuration.stations), *speeds]


def _with_struct(content: bytes, configuration: Configuration) -> None:
    """What a plain Python parser does, given the layout and an undamaged stream."""
    blocks = [struct.Struct(f">H{2 * len(station.phasors) + 2}f") for station in configuration.stations]
    size = configuration.frame_bytes
    for at in range(len(configuration.as_sent), len(content) - size + 1, size):
        assert not crc_hqx(content[at : at + size], 0xFFFF)
        for block, start in zip(blocks, configuration.block_starts, strict=True):
            values = block.unpack_from(content, at + start)
            list(map(rect, values[1:-2:2], values[2:-2:2]))


def _peer(house: Path) -> None:
    readings = (
        pl.scan_delta(str(Warehouse.open(house).table_path("readings")))
        .select("ts", "terminal", "p_mw")
        .collect()
    )
    powers = readings.pivot("terminal", index="ts", values="p_mw").drop("ts").to_numpy().T.astype(np.float32)
    signal.spectrogram(powers, RATE, "hann", 16 * RATE, 12 * RATE)
