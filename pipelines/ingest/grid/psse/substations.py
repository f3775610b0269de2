"""The substation data of PSS/E revisions 34 and 35, for the names and positions of stations."""

from ..parts import Parts, Unreadable
from .records import Records


def read_substations(records: Records, parts: Parts) -> None:
    """Each has a record, and then sections of nodes, switching devices and terminals. The buses stay as given."""
    try:
        for head in records.section("substation"):
            for node in records.section("substation node"):
                bus = parts.bus(node.bus_id(2), node.place)
                bus.station, bus.latitude_deg, bus.longitude_deg = (
                    head.name(1),
                    head.number(2),
                    head.number(3),
                )
            switches = list(records.section("substation switching device"))
            if opened := [switch for switch in switches if switch.text(5) == "0"]:
                parts.omissions.append(f"open switching devices inside {head.name(1)} ({opened[0].place})")
            list(records.section("substation terminal"))
    except Unreadable as fault:  # No number in the model depends on them.
        parts.omissions.append(f"some substations' names{fault}".rstrip("."))
