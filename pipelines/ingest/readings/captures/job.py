"""Reading a capture, a piece at a time, into staged rows of `readings`."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from .....warehouse import GridhouseError, model
from .....warehouse.delta import DataFile
from .....warehouse.quoting import parquet_scan
from .....warehouse.run import Run
from .....warehouse.upsert import Counts, one_row_per_key
from ....common.c37118.configuration import Configuration
from ....common.c37118.measurements import Measurements, decode
from ....common.c37118.receiver import Paired, Receiver, in_words
from ....common.progress import warn
from ....common.tabular import Staged
from ..channel_file import read_channel_file
from ..checks.against_model import check_against_model
from ..options import Options
from ..places import terminal_name
from ..power import with_power
from .layout import Layout, lay_out

SUFFIX = ".c37"
_PIECE_BYTES = 16 << 20  # About a million rows.
_TYPICAL_AFTER = timedelta(seconds=30)  # A live stream's batches are too short to give typical flows.
_FREQUENCY_RANGE = 0.25  # Of the nominal. No PMU measures further off, so such a value is a filler.


def stage_capture(run: Run, path: Path, options: Options) -> Staged:
    mapped = read_channel_file(run, options.channels) if options.channels else {}
    receiver, files, row_count = Receiver(), [], 0
    layouts: dict[Configuration, Layout] = {}
    doubts: Counter[str] = Counter()
    for configuration, frames in _pieces(path, receiver):
        if configuration not in layouts:
            layouts[configuration] = lay_out(run, path.name, configuration, options, mapped)
        values = _screened(configuration, decode(configuration, frames), options, doubts)
        rows = layouts[configuration].rows(values, options.rate)
        run.db.register("_frames", rows)
        files.append(run.stage("readings", _readings()))
        run.db.unregister("_frames")
        row_count += rows.num_rows
    if not files:
        raise GridhouseError(f"{path.name}: {_why_empty(receiver)}")
    if receiver.bad_frames:
        warn(f"{path.name}: frames left out: {in_words(receiver.bad_frames)}.")
    run.notes += [f"{count:,} of the stations' reports {doubt}" for doubt, count in doubts.items() if count]
    for doubt in (doubt for doubt, count in doubts.items() if count):
        # With no count, so that `watch` can tell a standing condition and say it once.
        warn(f"{path.name}: some {doubt}.")
    whole = _concatenated(run, files)
    file, counts = one_row_per_key(run, "readings", whole)
    start, end = file.period.start, file.period.end
    if start and end and end - start >= _TYPICAL_AFTER:
        terminals = [terminal for layout in layouts.values() for terminal in layout.terminals]
        check_against_model(run, path.name, file, terminals)
    return Staged("readings", file, counts + Counts(unused=row_count - whole.rows))


def _pieces(path: Path, receiver: Receiver) -> Iterator[tuple[Configuration, list[bytes]]]:
    def by_configuration(paired: list[Paired]) -> Iterator[tuple[Configuration, list[bytes]]]:
        frames = defaultdict(list)
        for configuration, frame in paired:
            frames[configuration.as_sent].append(frame)
        configurations = {configuration.as_sent: configuration for configuration, _ in paired}
        return ((configurations[key], frames[key]) for key in frames)

    with path.open("rb") as file:
        while chunk := file.read(_PIECE_BYTES):
            yield from by_configuration(receiver.receive(chunk))
    yield from by_configuration(receiver.finish())


def _screened(
    configuration: Configuration, values: Measurements, options: Options, doubts: Counter[str]
) -> Measurements:
    """The values without impossible frequencies. What is wrong with them is added to `doubts`."""
    nominal_hz = np.array([station.nominal_hz for station in configuration.stations])
    frequency_hz = values.frequency_hz
    if options.nominal_hz:  # Some devices send a float that is the deviation, as an integer would be.
        is_deviation = abs(frequency_hz) < _FREQUENCY_RANGE * options.nominal_hz
        frequency_hz = frequency_hz + is_deviation * options.nominal_hz
    is_impossible = abs(frequency_hz / nominal_hz - 1) > _FREQUENCY_RANGE
    doubts["are marked invalid, and were left out"] += int((~values.is_valid).sum())
    doubts["have no synchronised clock, so their angles were left out"] += int(
        (values.is_valid & ~values.is_synchronised).sum()
    )
    doubts["give a frequency far from the nominal, which was left out"] += int(is_impossible.sum())
    return replace(values, frequency_hz=np.where(is_impossible, np.nan, frequency_hz))


def _readings() -> str:
    """Power rests on the angle between two of a station's own phasors, which a lost clock does not spoil."""
    named = f"select *, {terminal_name('branch_id', 'circuit', 'phase')} as terminal from ({_PLACED})"
    return f"with _powered as ({with_power(named, None)}) {model.step('ingest/trusted_phasors')}"


_PLACED = """
    select * rename (sensor as sensor_id), null::double as p_mw, null::double as q_mvar,
        null::double as v_pu, null::double as i_pu
    from _frames
"""


def _concatenated(run: Run, files: list[DataFile]) -> DataFile:
    if len(files) == 1:
        return files[0]
    whole = run.stage("readings", f"from {parquet_scan(file.path for file in files)}")
    for file in files:
        file.path.unlink()
    return whole


def _why_empty(receiver: Receiver) -> str:
    if receiver.unexplained:
        return (
            f"its {receiver.unexplained:,} data frames come with no configuration that fits them. "
            "Capture the stream with its CFG-2 or CFG-3 frame."
        )
    return (
        "it holds no data frame of IEEE C37.118 (2005 or 2011). "
        "It must hold the frames alone, without the headers of TCP or UDP."
    )
