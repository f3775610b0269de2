"""Methods and incidents, scored against what is known to have happened."""

from .incidents import KindEvaluation, evaluate_incidents
from .job import Evaluation, evaluate

__all__ = ["Evaluation", "KindEvaluation", "evaluate", "evaluate_incidents"]
