"""How the frames of one configuration become rows of `readings`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from .....udfs.arrays import FloatArray, IntArray
from .....warehouse.run import Run
from ....common.c37118.configuration import Configuration
from ....common.c37118.measurements import Measurements
from ..channel_file import overruled
from ..channels import Channel
from ..options import Options
from ..terminals import Source, Terminal, gather
from ..ties import tied_channels
from .phasor_names import phasor_channels

_PHASOR_COLUMNS = {"v_kv": "v_angle_deg", "i_a": "i_angle_deg"}
_FRAME_TOLERANCE = 0.25  # Of the step between frames. A time that is further from one stays as it is.


@dataclass(frozen=True)
class Layout:
    configuration: Configuration
    terminals: list[Terminal]
    stations: list[int]  # Of each terminal.
    phasors: dict[str, int]  # Each channel's column in `Measurements`.

    def rows(self, values: Measurements, rate: float | None) -> pa.Table:
        """A row for each frame and terminal. `rate` overrules the configuration's."""
        counts = [len(station.phasors) for station in self.configuration.stations]
        is_dead = np.column_stack(
            [
                (part == 0).all(axis=1) & bool(part.size)
                for part in np.split(values.magnitude, np.cumsum(counts)[:-1], axis=1)
            ]
        )
        # A station whose phasors are all zero has nothing to measure a frequency from.
        measures = {
            "frequency_hz": np.where(is_dead, np.nan, values.frequency_hz)[:, self.stations],
            "rocof_hz_per_s": np.where(is_dead, np.nan, values.rocof_hz_per_s)[:, self.stations],
        }
        for magnitude, angle in _PHASOR_COLUMNS.items():
            sources = [terminal.sources.get(magnitude) for terminal in self.terminals]
            measures[magnitude], measures[angle] = self._phasors(values, sources)
        terminal = np.tile(np.arange(len(self.terminals), dtype=np.int32), len(values.ts_us))
        names = {
            name: pa.array([getattr(t, name) or None for t in self.terminals], pa.string()).take(terminal)
            for name in ("sensor", "circuit", "phase", "bus_id", "branch_id")
        }
        ts_us = _on_frames(values.ts_us, self.configuration.data_rate if rate is None else rate)
        return pa.table(
            {
                "ts": pa.array(np.repeat(ts_us, len(self.terminals)), pa.timestamp("us", "UTC")),
                "is_synchronised": values.is_synchronised[:, self.stations].ravel(),
                **names,
                **{
                    name: pa.array(array.ravel(), mask=np.isnan(array.ravel()))
                    for name, array in measures.items()
                },
            }
        )

    def _phasors(
        self, values: Measurements, sources: Sequence[Source | None]
    ) -> tuple[FloatArray, FloatArray]:
        magnitude, angle = np.full((2, len(values.ts_us), len(sources)), np.nan)
        having = [number for number, source in enumerate(sources) if source]
        columns = [self.phasors[source.channel] for source in sources if source]
        scaled = values.magnitude[:, columns] * [source.scale for source in sources if source]
        scaled += [source.offset for source in sources if source]
        # A negative scale turns the phasor round, as for a CT that is wired the other way.
        degrees = np.degrees(values.angle_rad[:, columns]) + 180 * (scaled < 0)
        magnitude[:, having], angle[:, having] = abs(scaled), degrees - 360 * np.rint(degrees / 360)
        return magnitude, angle


def lay_out(
    run: Run, file: str, configuration: Configuration, options: Options, mapped: dict[str, dict]
) -> Layout:
    """A channel is called STATION:PHASOR. In `mapped`, a station's own row stands for all its phasors."""
    guessed: dict[str, Channel] = {}
    station_of: dict[str, int] = {}
    rows, sensors = {}, _sensor_names(configuration, options)
    for number, (station, sensor) in enumerate(zip(configuration.stations, sensors, strict=True)):
        for phasor, channel in zip(station.phasors, phasor_channels(sensor, station.phasors), strict=True):
            name = f"{sensor}:{phasor.name}"
            while name in station_of:
                name += "'"
            station_of[name] = number
            guessed |= {name: channel} if channel else {}
            if name in mapped or (channel and sensor in mapped):
                rows[name] = _overlaid(mapped.get(name, {}), mapped.get(sensor, {}), {"sensor_id": sensor})
    channels = tied_channels(run, file, overruled(guessed, station_of, rows))
    terminals = gather(file, channels, options)
    stations = [station_of[next(iter(terminal.sources.values())).channel] for terminal in terminals]
    for number, station in enumerate(configuration.stations):
        if not station.phasors:  # It gives frequency alone.
            terminals.append(Terminal(sensors[number], "", "", ""))
            stations.append(number)
    run.notes += [f'"{name}": {_described(channels.get(name))}' for name in station_of]
    return Layout(configuration, terminals, stations, {name: at for at, name in enumerate(station_of)})


def _sensor_names(configuration: Configuration, options: Options) -> list[str]:
    """A station's name, with its IDCODE where the name does not tell it from the others."""
    if options.sensor and len(configuration.stations) == 1:
        return [options.sensor]
    uses = Counter(station.name for station in configuration.stations)
    return [
        station.name
        if station.name and uses[station.name] == 1
        else f"{station.name or 'PMU'} {station.idcode}"
        for station in configuration.stations
    ]


def _overlaid(*rows: dict) -> dict:
    """For each field, the first value that any of the rows gives."""
    fields = {field for row in rows for field in row}
    return {f: next((row[f] for row in rows if row.get(f) is not None), None) for f in fields}


def _described(channel: Channel | None) -> str:
    if not channel:
        return "not read"
    place = {
        "phase": channel.phase,
        "circuit": channel.circuit,
        "branch": channel.branch_id,
        "bus": channel.bus_id,
    }
    where = "".join(f", {what} {value}" for what, value in place.items() if value)
    return f"{channel.quantity} phasor{where}, sensor {channel.sensor}"


def _on_frames(ts_us: IntArray, rate: float) -> IntArray:
    """Devices round a frame's time each in their own way. This gives them all the same one."""
    if rate < 1:
        return ts_us
    fraction_us = ts_us % 1_000_000
    frames = fraction_us * rate / 1e6
    on_frame = ts_us - fraction_us + np.rint(np.rint(frames) * 1e6 / rate).astype(np.int64)
    return np.where(abs(frames - np.rint(frames)) <= _FRAME_TOLERANCE, on_frame, ts_us)
