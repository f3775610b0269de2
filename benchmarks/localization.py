"""The localization paper's experiments, in its setting: DC angles, noise of 1% of the mean injection."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridhouse.udfs.arrays import FloatArray
from gridhouse.udfs.grid.lodf import DcFlow
from gridhouse.udfs.grid.network import Network
from gridhouse.udfs.locate.angles import AngleModel
from gridhouse.udfs.locate.search import Result, Search, search

from .measuring import print_table
from .trials import stored_model

RULES = ("fixed", "paper", "posterior")
# The model is exact here, the number of lines is known, and the whole budget is read.
EXACT = Search(error_probability=0, lines=1, flow_error=0.02, model_error=0)


class Experiment:
    def __init__(self, case: str, noise_share: float) -> None:
        self.network: Network = stored_model(case)
        reference = int(self.network.references[0])
        self.model = AngleModel(
            self.network, np.delete(np.arange(self.network.bus_count), reference), reference
        )
        self.noise = noise_share * self.model.mean_injection
        self.model.set_noise(self.noise)

    def outages(self, size: int, count: int | None = None) -> list[tuple[tuple[int, ...], FloatArray]]:
        """Sets of neighbouring lines that leave the grid whole, and the angle changes, from a fresh DC solution."""
        random, found = np.random.default_rng(size), []
        for lines in self._sets(size, count, random):
            after = DcFlow(self.network.without(*lines))
            noise = after.angles(random.normal(0, self.noise, self.network.bus_count))
            found.append((lines, after.operating_angles() + noise - self.model.dc.operating_angles()))
        return found

    def _sets(self, size: int, count: int | None, random: np.random.Generator) -> Iterator[tuple[int, ...]]:
        for first in random.permutation(np.flatnonzero(self.model.is_candidate))[:count].tolist():
            lines = [first]
            while len(lines) < size:
                rest = self.network.without(*lines)
                near = rest.branches_at([*rest.from_bus[lines], *rest.to_bus[lines]])
                near = near[(rest.in_service & ~rest.bridges)[near]]
                if not len(near):
                    break
                lines.append(int(random.choice(near)))
            if len(lines) == size:
                yield tuple(sorted(lines))

    def run(self, outages: list, settings: Search) -> tuple[float, list[Result]]:
        results = [search(self.model, changes.__getitem__, settings) for _, changes in outages]
        right = [
            set(r.explanations[0].lines) == set(lines) for r, (lines, _) in zip(results, outages, strict=True)
        ]
        return float(np.mean(right)), results

    def accuracy_row(self, outages: list, **settings: int) -> list[float]:
        return [self.run(outages, replace(EXACT, rule=rule, **settings))[0] for rule in RULES]


def main() -> None:
    small = Experiment("case118", 0.01)
    singles = small.outages(1)
    print(f"IEEE 118, all {len(singles)} single outages, ℓ = 5: share named exactly\n")
    print_table(
        ["Buses read", *RULES], ([n, *small.accuracy_row(singles, budget=n)] for n in (15, 30, 70, 117))
    )
    rows = ([n, *small.accuracy_row(small.outages(n, 80), budget=70, lines=n)] for n in (2, 3))
    print_table(["Neighbouring lines out, 70 buses read", *RULES], rows)
    rows = []
    for per_step in (1, 2, 5, 10):
        row: list[float] = [per_step]
        for rule in RULES[1:]:
            settings = replace(EXACT, rule=rule, per_step=per_step, error_probability=0.05, budget=117)
            accuracy, results = small.run(singles, settings)
            read = float(np.mean([len(result.readings.order) for result in results]))
            row += [accuracy, read, read / per_step]
        rows.append(row)
    print_table(
        ["ℓ, stopping at β = 0.05", "paper: right", "buses", "steps", "posterior: right", "buses", "steps"],
        rows,
    )
    large = Experiment("case2383wp", 1e-4)
    singles = large.outages(1, 50)
    print("case2383wp, 50 single outages, next to no noise, ℓ = 10\n")
    print_table(
        ["Buses read", *RULES],
        ([n, *large.accuracy_row(singles, budget=n, per_step=10)] for n in (20, 50, 100)),
    )
