"""Each tick's bus injections."""

from collections.abc import Sequence
from functools import lru_cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from ....udfs.arrays import ComplexArray, FloatArray
from ....udfs.grid.network import Network
from ...common.settings import require
from ...common.tabular import TS, Column, Field, TableOptions, TableReader, open_table
from ...ingest.job import trial_run
from .scenario import Scenario

_RAMP_S = 900  # Units take a new set point every quarter of an hour.
_DRIFT_S = 600  # Each load wanders to a new level in this time.
# Seconds and relative size of the wind's gusts, lulls and fronts. As in turbulence, slower is larger.
_WIND_SCALES = ((60, 0.02), (600, 0.07), (3600, 0.2))


class Loads:
    """Loads follow a profile and generators follow the total. A tick depends on the seed and its number alone.

    `dispatch_draw` picks another of the seed's dispatches, for when one has no power flow.
    """

    def __init__(self, network: Network, scenario: Scenario, dispatch_draw: int = 0) -> None:
        self._network, self._scenario = network, scenario
        profile = read_profile(scenario.load_profile)
        if not scenario.zonal:
            profile = profile.sum(axis=1, keepdims=True)
        self._profile = profile / profile.mean(axis=0)
        self._noise = scenario.load_noise * self._profile.std(axis=0)
        zones = self._profile.shape[1]
        by_position = np.arange(network.bus_count) * zones // network.bus_count
        self._column = network.zone % zones if network.zone.any() else by_position
        self._units = np.flatnonzero(network.generation.real > 0)
        random = np.random.default_rng([scenario.seed, 8, dispatch_draw])
        self._dispatch = np.exp(random.normal(0, scenario.dispatch_error, len(self._units)))
        can_be_wind = np.flatnonzero(~np.isin(self._units, network.references))
        self._is_wind = np.zeros(len(self._units), bool)
        self._is_wind[random.permutation(can_be_wind)[: round(scenario.wind * len(can_be_wind))]] = True

    def injection(
        self, tick: int, lost_units: Sequence[int] = (), lost_loads: Sequence[int] = ()
    ) -> ComplexArray:
        """Generation less load at each bus. The units that remain share any imbalance by their size."""
        network, load = self._network, self._load(tick)
        total = network.load.real.sum()
        load[list(lost_loads)] = 0
        generation = network.generation * (load.real.sum() / total if total else 1)
        planned = generation[self._units].real
        output = self._output(tick) * ~np.isin(self._units, lost_units)
        if following := (planned * output)[~self._is_wind].sum():
            output[~self._is_wind] *= max(1 + (planned * (1 - output)).sum() / following, 0)
        generation[self._units] *= output
        # The power flow sets a regulating unit's reactive output, and measures its limits from the model's.
        regulates = (network.bus_kind != "PQ") & ~np.isin(np.arange(network.bus_count), lost_units)
        generation.imag[regulates] = network.generation.imag[regulates]
        return generation - load

    def _load(self, tick: int) -> ComplexArray:
        network, scenario, profile = self._network, self._scenario, self._profile
        random = np.random.default_rng([scenario.seed, 1, tick])
        hour, part = divmod(tick * scenario.step_s / 3600, 1)
        shape = (1 - part) * profile[int(hour) % len(profile)] + part * profile[int(hour + 1) % len(profile)]
        level = 1 + scenario.load_swing * (shape - 1) + random.normal(0, self._noise)
        load = network.load * level[self._column] * random.normal(1, scenario.bus_noise, network.bus_count)
        return load * (1 + scenario.load_drift * self._wander(9, tick, _DRIFT_S, network.bus_count))

    def _output(self, tick: int) -> FloatArray:
        """Each unit's output as a multiple of its share in the model, before they are brought to balance."""
        count = len(self._units)
        ramps = self._scenario.ramps * self._wander(10, tick, _RAMP_S, count)
        wind = sum(size * self._wander(11, tick, period_s, count) for period_s, size in _WIND_SCALES)
        return self._dispatch * (1 + np.where(self._is_wind, wind, ramps)).clip(min=0)

    def _wander(self, stream: int, tick: int, period_s: int, count: int) -> FloatArray:
        """Series that each move in a straight line to a new standard normal value once a period."""
        seed = (self._scenario.seed, stream, period_s)
        period, part = divmod(tick * self._scenario.step_s / period_s, 1)
        points = [_normal((*seed, 1, int(period) + ahead), count) for ahead in range(3)]
        along = part + _normal((*seed, 0), count) % 1  # Each series turns at its own moment.
        return ((1 - abs(along - np.arange(3)[:, None])).clip(min=0) * points).sum(axis=0)


@lru_cache(maxsize=64)
def _normal(seed: tuple[int, ...], count: int) -> FloatArray:
    return np.random.default_rng(seed).normal(size=count)


def read_profile(path: Path | None) -> FloatArray:
    """Hours by zones. Columns of times, and an unnamed index, are passed over."""
    if path is None:
        with (files("gridhouse.data") / "zonal_loads.csv").open() as text:
            return np.loadtxt(text, delimiter=",", skiprows=1)
    with trial_run() as run:
        table = open_table(run, path)
        zones = [
            n
            for n, name in enumerate(table.headers)
            if name.lower() not in ("", "hour") and not TS.is_called(name)
        ]
        wanted = f"{path.name} is not a load profile. Give a table with a column of MW per zone and a row per hour."
        require(zones and table.sample, wanted)
        columns = {f"zone_{index}": Column.of(table, index) for index in zones}
        fields = [Field(name, "number", required=True) for name in columns]
        reader = TableReader(run, table, fields, columns, TableOptions())
        profile = np.array(reader.write(", ".join(columns), lambda rows: run.db.execute(rows).fetchall()))
    require((profile.mean(axis=0) > 0).all(), f"{path.name}: a zone has no load. Leave its column out.")
    return profile
