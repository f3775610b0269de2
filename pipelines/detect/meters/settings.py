"""The settings of `detect --method itemsets`. docs/meter-events.md explains them."""

from dataclasses import dataclass
from typing import Literal

from ...common.settings import require

WARM_UP_DAYS = 7  # A baseline needs each day of the week once.


@dataclass(frozen=True)
class Settings:
    # The paper's steps.
    history_days: int = 56
    support: float = 0.1
    min_days: int = 2
    max_candidates: int = 50_000
    rules: bool = True
    confidence: float = 0.8
    max_rule_candidates: int = 200_000
    context: tuple[str, ...] = ()
    clusterer: Literal["coolcat", "kmodes"] = "coolcat"
    clusters: int = 10
    silhouette_threshold: float = -0.2
    seed: int = 0
    # Findings.
    habit_threshold: float = 8.0
    baseline_days: int = 28
    # The day score that raises an event. By default it follows the size of the fleet.
    threshold: float | None = None
    shared_meters: int = 5

    def __post_init__(self) -> None:
        for name in ("support", "confidence"):
            require(0 < getattr(self, name) <= 1, f"Setting {name} must be above 0 and at most 1.")
        least = {
            **dict.fromkeys(("history_days", "min_days", "max_candidates", "max_rule_candidates"), 1),
            **{"clusters": 2, "seed": 0, "baseline_days": WARM_UP_DAYS, "shared_meters": 2},
        }
        for name, bound in least.items():
            require(getattr(self, name) >= bound, f"Setting {name} must be at least {bound}.")
        for name in ("habit_threshold", "threshold"):
            value = getattr(self, name)
            require(value is None or value > 0, f"Setting {name} must be more than 0.")
        require(abs(self.silhouette_threshold) <= 1, "Setting silhouette_threshold must be from -1 to 1.")
