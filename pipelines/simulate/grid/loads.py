"""Each tick's bus injections."""

from importlib.resources import files
from pathlib import Path

import numpy as np

from ....udfs.arrays import ComplexArray, FloatArray
from ....udfs.grid.network import Network
from ...common.settings import require
from ...common.tabular import TS, Column, Field, TableOptions, TableReader, open_table
from ...ingest.job import trial_run
from .scenario import Scenario


class Loads:
    """Loads follow a profile and generators follow the total. A tick depends on the seed and its number alone."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self._network, self._scenario = network, scenario
        profile = read_profile(scenario.load_profile)
        if not scenario.zonal:
            profile = profile.sum(axis=1, keepdims=True)
        self._profile = profile / profile.mean(axis=0)
        self._noise = scenario.load_noise * self._profile.std(axis=0)
        zones = self._profile.shape[1]
        by_position = np.arange(network.bus_count) * zones // network.bus_count
        self._column = network.zone % zones if network.zone.any() else by_position

    def injection(self, tick: int) -> ComplexArray:
        network, scenario, profile = self._network, self._scenario, self._profile
        random = np.random.default_rng([scenario.seed, 1, tick])
        hour, part = divmod(tick * scenario.step_s / 3600, 1)
        shape = (1 - part) * profile[int(hour) % len(profile)] + part * profile[int(hour + 1) % len(profile)]
        level = 1 + scenario.load_swing * (shape - 1) + random.normal(0, self._noise)
        load = network.load * level[self._column] * random.normal(1, scenario.bus_noise, network.bus_count)
        total = network.load.real.sum()
        return network.generation * (load.real.sum() / total if total else 1) - load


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
        wanted = (
            f"{path.name} is no load profile. Give a table with a column of MW per zone and a row per hour."
        )
        require(zones and table.sample, wanted)
        columns = {f"zone_{index}": Column.of(table, index) for index in zones}
        fields = [Field(name, "number", required=True) for name in columns]
        reader = TableReader(run, table, fields, columns, TableOptions())
        profile = np.array(reader.write(", ".join(columns), lambda rows: run.db.execute(rows).fetchall()))
    require((profile.mean(axis=0) > 0).all(), f"{path.name}: a zone has no load. Leave its column out.")
    return profile
