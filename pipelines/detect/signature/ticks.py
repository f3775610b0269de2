"""Stored readings, put on one clock."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from ....udfs.arrays import FloatArray, IntArray
from ....udfs.signature.channels import Channel, Ticks
from ....udfs.signature.clock import Clock
from ....udfs.signature.onset import witnesses
from ....udfs.signature.steps import Step
from ....warehouse import model
from ....warehouse.period import Period, from_microseconds, to_microseconds
from ....warehouse.run import Run

_DEAD_LINES = 3  # So many lines at exactly zero, and no voltage to vouch for them, are a dropout.
_SINGLE_READINGS = """
    select sensor_id, terminal, epoch_us(ts) as ts_us,
        p_mw * if(phase is null, 1, 3) as p, q_mvar * if(phase is null, 1, 3) as q
    from {} where list_contains($sensors, sensor_id) order by ts
"""


def whole_ticks(period: Period, clock: Clock) -> Period:
    """The period, widened to the edges of the ticks that it touches."""
    start = period.start and clock.start_us(clock.number(to_microseconds(period.start)))
    end = period.end and clock.start_us(clock.number(to_microseconds(period.end) - 1) + 1)
    return Period(*(None if edge is None else from_microseconds(edge) for edge in (start, end)))


def read_ticks(run: Run, period: Period, clock: Clock) -> Ticks:
    """The period must begin and end at edges of ticks."""
    query = model.step("detect/signature_ticks").replace(
        "from _readings", f"from {run.snapshot.scan('readings', period)}"
    )
    table = run.db.sql(query, params={"lead_us": clock.lead_us, "tick_us": clock.tick_us}).to_arrow_table()
    lengths = table["tick"].combine_chunks().value_lengths().to_numpy()
    terminal = np.repeat(np.arange(len(table)), lengths)
    numbers, row = np.unique(_flat(table, "tick"), return_inverse=True)

    def matrix(column: str) -> FloatArray:
        values = np.full((len(table), len(numbers)), np.nan)
        values[terminal, row] = _flat(table, column)
        return values

    times, power, voltage = matrix("ts_us"), {"p": matrix("p_mw"), "q": matrix("q_mvar")}, matrix("voltage")
    angle = matrix("v_angle_deg")
    # Angles compare only within one frame: that which most sensors read last.
    angle[times != _middle(np.where(np.isnan(angle), np.nan, times))] = np.nan
    places = table.select(["sensor_id", "terminal", "bus_id", "branch_id", "phase"]).to_pylist()
    at_bus = defaultdict(list)
    for number, place in enumerate(places):
        at_bus[place["sensor_id"], place["bus_id"]].append(number)
    values: dict[Channel, FloatArray] = {}
    for (sensor, bus), own in at_bus.items():
        lines = [n for n in own if places[n]["branch_id"]]
        is_dead = _is_dead(power["p"][lines], power["q"][lines], voltage[own])
        for n in lines:
            scale = 3 if places[n]["phase"] else 1  # The model's flows are those of all three phases.
            for quantity, read in power.items():
                channel = Channel(sensor, places[n]["terminal"], bus, places[n]["branch_id"], quantity)
                values[channel] = np.where(is_dead, np.nan, scale * read[n])
        level = _middle(voltage[own])
        values[Channel(sensor, "", bus, "", "v")] = np.log(np.where(level > 0, level, np.nan))
        values[Channel(sensor, "", bus, "", "angle")] = np.radians(
            _middle(angle[[n for n in own if not places[n]["phase"]]])
        )
    channels = tuple(sorted(channel for channel, read in values.items() if not np.isnan(read).all()))
    columns = np.array([values[channel] for channel in channels]).reshape(len(channels), len(numbers))
    last_us = np.fmax.reduce(times, axis=0, initial=-np.inf).astype(np.int64)
    return Ticks(numbers, last_us, _middle(matrix("frequency_hz")), np.ascontiguousarray(columns.T), channels)


def single_readings(run: Run, step: Step, base_mva: float) -> list[tuple[int, IntArray, FloatArray]]:
    """Around a step, for each channel that shows it well: its number, and its readings' times and values."""
    channels = {int(number): step.noise.channels[number] for number in witnesses(step)}
    if not channels:
        return []
    around = Period.spanning(
        from_microseconds(step.before_us - step.clock.tick_us), from_microseconds(step.settled_us)
    )
    sensors = sorted({channel.sensor_id for channel in channels.values()})
    rows = run.db.execute(
        _SINGLE_READINGS.format(run.snapshot.scan("readings", around)), {"sensors": sensors}
    ).fetchnumpy()
    found = []
    for number, channel in channels.items():
        values = np.ma.filled(rows[channel.quantity], np.nan) / base_mva
        own = (
            (rows["sensor_id"] == channel.sensor_id)
            & (rows["terminal"] == channel.terminal)
            & ~np.isnan(values)
        )
        found.append((number, np.asarray(rows["ts_us"][own]), values[own]))
    return found


def _flat(table: pa.Table, column: str) -> np.ndarray:
    return table[column].combine_chunks().flatten().to_numpy(zero_copy_only=False)


def _middle(values: FloatArray) -> FloatArray:
    """Each column's middle value, of those that are not NaN."""
    if not len(values):
        return np.full(values.shape[1], np.nan)
    return np.take_along_axis(np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)[None] // 2, axis=0)[0]


def _is_dead(p_mw: FloatArray, q_mvar: FloatArray, voltage: FloatArray) -> np.ndarray:
    is_live = (abs(p_mw) > 0).any(axis=0) | (abs(q_mvar) > 0).any(axis=0) | (voltage > 0).any(axis=0)
    return ~is_live & ((p_mw == 0).sum(axis=0) >= _DEAD_LINES)
