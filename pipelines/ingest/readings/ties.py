"""Where readings meet the grid model: which bus and branch a channel or a column means, and whether they agree."""

import re
from dataclasses import replace

from ....warehouse.delta import DataFile
from ....warehouse.run import Run
from ...common.tabular import Column, TextTable, match_headers
from .channels import Channel
from .places import PLACES


def place_columns(run: Run, table: TextTable) -> dict[str, Column]:
    """The columns that say where each row was measured: any of sensor_id, bus_id, branch_id and phase."""
    return match_headers(table, PLACES)


def tied_channels(run: Run, file: str, channels: dict[str, Channel]) -> dict[str, Channel]:
    """The channels, each with the bus that its name gives. What a --channels file has said stands."""
    buses = {row[0] for row in run.db.execute("select bus_id from buses").fetchall()}

    def tied(channel: Channel) -> Channel:
        bus = re.sub(r"(?i)^bus[ _-]*", "", channel.sensor)
        return replace(channel, bus_id=bus) if bus in buses and not channel.bus_id else channel

    return {name: tied(channel) for name, channel in channels.items()}


def check_against_model(run: Run, file: str, staged: DataFile) -> None:
    """Called with each file's readings just before they are stored. Their ids were checked row by row."""
