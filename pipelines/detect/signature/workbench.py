"""All that is costly to make, and that one slice of readings or one round of `watch` leaves to the next."""

from ....udfs.grid.network import Network
from ....udfs.signature.baseline import Grids
from ....udfs.signature.learning import Learner
from ....udfs.signature.screen import Screens
from ....warehouse.grids import StoredGrids
from ....warehouse.run import Run
from ..warm import warm
from .history import History


class Workbench:
    stored: StoredGrids  # The present run's.

    def __init__(self) -> None:
        self.grids = Grids(self._model)
        self.screens, self.learner, self.history = Screens(self.grids), Learner(self.grids), History()

    @staticmethod
    def of(run: Run) -> "Workbench":
        bench = warm(run, Workbench)
        bench.stored = StoredGrids(run.db)
        return bench

    def _model(self, model_id: str) -> Network:
        return self.stored.model(model_id)
