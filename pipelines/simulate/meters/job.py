"""A simulated fleet of smart meters, with planted faults and a table that says where they are.

Meters follow one of a few profiles, each with its own routines: event types that come together, daily or
now and then. On top come lone power cuts, stray events of any type, and what is planted.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from ....udfs.arrays import FloatArray, IntArray
from ....warehouse import Folder, GridhouseError
from ...common.settings import require
from .event_types import FAULTS, NAMES, POWER_CUT, ROUTINES, STORM

_PROFILES = 8  # Classes of customer, each with its own routines.
_METERS_PER_TRANSFORMER = 25
_STRAYS_PER_DAY = 0.03  # Chance events of any type, per meter.
_POWER_CUTS_PER_DAY = 0.004  # Per meter, apart from storms.
_REPEATS_PER_DAY = 3.5  # How often a routine is logged, on a day when it happens.
_DAY_S = 86_400


@dataclass(frozen=True)
class Fleet:
    meters: int = 400
    days: int = 56
    start: str = "2026-01-05"
    recurring: int = 10
    one_offs: int = 20
    storms: int = 2
    seed: int = 0

    def __post_init__(self) -> None:
        require(min(self.meters, self.days) >= 1, "A fleet needs at least one meter and one day.")
        require(min(self.recurring, self.one_offs, self.storms, self.seed) >= 0, "Give no negative numbers.")
        require(
            self.recurring + self.one_offs <= self.meters,
            f"{self.meters} meters are too few for a fault each. Lower --recurring and --one-offs.",
        )
        require(self.storms <= self.days // 2, "There are too few days for those storms. Lower --storms.")

    @property
    def first_day(self) -> date:
        try:
            return date.fromisoformat(self.start)
        except ValueError:
            raise GridhouseError(f'"{self.start}" is not a date. Write it as 2026-01-05.') from None


class FleetFiles(NamedTuple):
    events: Path
    meters: Path
    codes: Path
    truth: Path


@dataclass(frozen=True)
class _Planted:
    kind: str
    meters: IntArray
    days: IntArray
    names: list[str]


def simulate_meters(folder: Folder, fleet: Fleet) -> FleetFiles:
    """Write the fleet's files. The same fleet gives the same files."""
    first_day, random = fleet.first_day, np.random.default_rng(fleet.seed)
    Path(folder).mkdir(parents=True, exist_ok=True)
    files = FleetFiles(
        *(Path(folder) / n for n in ("events.parquet", "meters.csv", "codes.csv", "truth.csv"))
    )
    profiles = random.integers(_PROFILES, size=fleet.meters)
    rates, planted = _routine_rates(random, profiles), _plant(random, fleet)
    register = _register(random, profiles)
    register.write_csv(files.meters)
    pl.DataFrame({"code": range(1, len(NAMES) + 1), "name": NAMES}).write_csv(files.codes)
    _truth(planted, register["meter_id"], first_day).write_csv(files.truth)
    days = (
        _day_log(random, rates, planted, first_day, day, register["meter_id"]) for day in range(fleet.days)
    )
    first = next(days).to_arrow()
    with pq.ParquetWriter(files.events, first.schema) as writer:
        writer.write_table(first)
        for log in days:
            writer.write_table(log.to_arrow())
    return files


def _routine_rates(random: np.random.Generator, profiles: IntArray) -> FloatArray:
    """The chance of each routine on each meter: on a weekday, and at the weekend."""
    rates = np.zeros((2, _PROFILES, len(ROUTINES)))
    for profile in range(_PROFILES):
        chosen = random.choice(len(ROUTINES), 6, replace=False)
        rates[:, profile, chosen] = [0.9, 0.8, 0.6, 0.25, 0.15, 0.06]
        rates[1, profile, chosen[2]] = 0.1
    return np.minimum(rates[:, profiles] * random.uniform(0.8, 1.2, (len(profiles), len(ROUTINES))), 1)


def _plant(random: np.random.Generator, fleet: Fleet) -> list[_Planted]:
    victims = random.choice(fleet.meters, (fleet.recurring + fleet.one_offs, 1), replace=False)
    later_days = np.arange(fleet.days // 2, fleet.days)
    planted = []
    for index, meter in enumerate(victims[: fleet.recurring]):
        # Every third fault is made of event types that are routine elsewhere, in a combination that is not.
        pool, size = ([r[0] for r in ROUTINES], 3) if index % 3 == 2 else (FAULTS, random.integers(2, 4))
        days = random.choice(
            fleet.days, max(1, round(fleet.days * random.uniform(0.18, 0.35))), replace=False
        )
        planted.append(_Planted("recurring", meter, days, random.choice(pool, size, replace=False).tolist()))
    for meter in victims[fleet.recurring :]:
        names = random.choice(FAULTS, random.integers(3, 6), replace=False).tolist()
        planted.append(_Planted("one_off", meter, random.choice(later_days, 1), names))
    for index, day in enumerate(random.choice(later_days, (fleet.storms, 1), replace=False)):
        # Storms take turns: a third of the fleet, then one transformer.
        size = min(fleet.meters, _METERS_PER_TRANSFORMER) if index % 2 else -(-fleet.meters // 3)
        first = size * random.integers(fleet.meters // size)
        planted.append(_Planted("shared", np.arange(first, first + size), day, list(STORM)))
    return planted


def _register(random: np.random.Generator, profiles: IntArray) -> pl.DataFrame:
    count = len(profiles)
    transformers = np.arange(count) // _METERS_PER_TRANSFORMER
    position = random.uniform((49, 16), (49.5, 17), (transformers[-1] + 1, 2))[transformers]
    position = (position + random.normal(0, 0.001, (count, 2))).round(5)
    return pl.DataFrame(
        {
            "meter_id": [f"{number:08}" for number in random.choice(10**7, count, replace=False)],
            "tariff": np.array(["single rate", "two rate", "heat pump"])[profiles % 3],
            "site_type": np.array(["flat", "house", "farm", "workshop"])[profiles % 4],
            "transformer_id": [f"T{number + 1:04}" for number in transformers],
            "latitude_deg": position[:, 0],
            "longitude_deg": position[:, 1],
        }
    )


def _truth(planted: list[_Planted], meter_ids: pl.Series, first_day: date) -> pl.DataFrame:
    rows = [
        (
            None if fault.kind == "shared" else meter_ids[int(fault.meters[0])],
            fault.kind,
            None if fault.kind == "recurring" else str(first_day + timedelta(int(fault.days[0]))),
            "; ".join(sorted(fault.names)),
        )
        for fault in planted
    ]
    return pl.DataFrame(rows, dict.fromkeys(("meter_id", "kind", "day", "items"), pl.String), orient="row")


def _day_log(
    random: np.random.Generator,
    rates: FloatArray,
    planted: list[_Planted],
    first_day: date,
    day: int,
    meter_ids: pl.Series,
) -> pl.DataFrame:
    midnight = datetime.combine(first_day + timedelta(day), time(), UTC)
    count = len(meter_ids)
    happens = random.random(rates.shape[1:]) < rates[int(midnight.weekday() >= 5)]
    repeats = happens * (1 + random.poisson(_REPEATS_PER_DAY - 1, happens.shape))
    bursts = [(np.repeat(np.arange(count), repeats[:, n]), names) for n, names in enumerate(ROUTINES)]
    bursts.append((np.flatnonzero(random.random(count) < _POWER_CUTS_PER_DAY), POWER_CUT))
    bursts += [(np.flatnonzero(random.random(count) < _STRAYS_PER_DAY / len(NAMES)), (n,)) for n in NAMES]
    bursts += [(fault.meters, fault.names) for fault in planted if day in fault.days]
    columns = []
    for meters, names in bursts:
        begins = random.integers(_DAY_S - 60 * len(names), size=len(meters))
        columns += [
            np.stack([begins + 60 * place, meters, np.full(len(meters), NAMES.index(name) + 1)])
            for place, name in enumerate(names)
        ]
    log = pl.DataFrame(np.hstack(columns).T, ["second", "meter", "code"], orient="row").unique()
    return log.sort(pl.all()).select(
        ts=pl.lit(midnight) + pl.duration(seconds="second"),
        meter_id=pl.lit(meter_ids).gather(pl.col("meter")),
        event_type=pl.col("code").cast(pl.String),
    )
