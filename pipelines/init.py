"""Creating a warehouse."""

from ..warehouse import Folder, Warehouse
from ..warehouse.commit import repair_catalog, writer_lock


def init(warehouse: Folder, timezone: str = "UTC") -> Warehouse:
    """Create a warehouse, or set the time zone of one. Stored times do not move."""
    house = Warehouse(Warehouse.open_or_create(warehouse).path, timezone)
    with writer_lock(house):
        house.save()
    repair_catalog(house)
    return house
