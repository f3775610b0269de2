"""Choosing the buses that get sensors."""

from .greedy import (
    Coverage,
    Evidence,
    Objective,
    baseline_orders,
    choose,
    curve,
    optimum_bound,
    within_budget,
)

__all__ = [
    "Coverage",
    "Evidence",
    "Objective",
    "baseline_orders",
    "choose",
    "curve",
    "optimum_bound",
    "within_budget",
]
