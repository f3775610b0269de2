"""`gridhouse ingest` for readings."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..app import Files
from . import load, table_command


@table_command("readings")
def readings(
    context: typer.Context,
    files: Files,
    base_mva: Annotated[
        float | None, typer.Option(help="The MVA base of per-unit currents. Default: the grid's.")
    ] = None,
    voltage: Annotated[
        str | None,
        typer.Option(help="How voltages that name no phase are measured: line-to-line or line-to-neutral."),
    ] = None,
    channels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table that says what each channel measures.")
    ] = None,
    sensor: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The sensor of channels that name none. Default: from the file's name."
        ),
    ] = None,
    angle_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="deg or rad, for angles that give no unit.")
    ] = None,
    voltage_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="V, kV or pu, for voltages that give no unit.")
    ] = None,
    power_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="W, kW or MW, for powers that give no unit.")
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(
            help="Frames a second. Times are moved onto these frames, and rows that share a time stamp are "
            "spread over them. 0 keeps the times as written."
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="When the file starts, if it gives only elapsed seconds or times of day."
        ),
    ] = None,
    nominal_hz: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="50 or 60, for a frequency given as a deviation or per unit."),
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=UNIT", help="A channel's true unit. NAME may hold a *. May be repeated."),
    ] = None,
    good_marks: Annotated[
        str | None,
        typer.Option(metavar="MARKS", help="The quality marks that mean a good value, separated by commas."),
    ] = None,
    **options: Any,
) -> None:
    """Load sensor readings: power or phasors, in the plain form or as a PMU or a historian exports them.

    Example: gridhouse ingest readings exports/*.csv
    """
    units = {"angle_unit": angle_unit, "voltage_unit": voltage_unit, "power_unit": power_unit}
    options |= {"base_mva": base_mva, "voltage": voltage, "channels": channels, "sensor": sensor}
    options |= {"nominal_hz": nominal_hz, "unit": unit, "good_marks": good_marks}
    load(context, "readings", files, rate=rate, start=start, **units, **options)
