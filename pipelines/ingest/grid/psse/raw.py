"""PSS/E RAW files, revisions 23 to 26 and 29 to 35. Field positions count from 0."""

import math
import re

from ..parts import BUS_KINDS, Branch, Bus, Generator, Parts, Unreadable
from .records import Record, Records
from .substations import read_substations
from .transformers import read_corrections, read_transformers

_REVISIONS = (33, 32, 31, 30, 29, 34, 35)  # The commonest first: its fault is the one reported.
# These have no number in the heading, and give transformers as branch records. 24 and 25 are laid out as 26.
_OLD_REVISIONS = (26, 23)
_REVISION_IN_COMMENT = re.compile(r"PSS\S{0,5}E[- ](\d\d)\b")


def read_raw(text: str) -> Parts:
    records = Records(text)
    heading = records.next("heading")
    if not heading.text(0).isdecimal():
        raise Unreadable(
            heading.place, 'it is not a RAW heading, such as "0, 100.0, 33". Give a PSS/E RAW file.'
        )
    if heading.integer(0):
        raise Unreadable(
            heading.place, "the file holds changes to another case (IC = 1). Export the whole case."
        )
    base_mva = heading.number(1, 100.0)
    if base_mva <= 0:
        raise Unreadable(heading.place, f"the base is {base_mva:g} MVA. Give a positive one.")
    if revision := heading.integer(2):
        if revision not in _REVISIONS:
            raise Unreadable(heading.place, f"revision {revision} is not one of 29 to 35. Export it as 33.")
        return _Reader(records, base_mva, revision).read()
    return _read_unnumbered(records, heading, base_mva)


def _read_unnumbered(records: Records, heading: Record, base_mva: float) -> Parts:
    """Try every layout. Those that fit must agree."""
    records.strict = True
    hint = _REVISION_IN_COMMENT.search(heading.comment)
    readings: dict[int, Parts] = {}
    faults: dict[int, Unreadable] = {}
    for revision in (*_REVISIONS, *_OLD_REVISIONS):
        if revision in _OLD_REVISIONS and readings:
            break
        try:
            readings[revision] = _Reader(records, base_mva, revision).read()
        except Unreadable as fault:
            faults[revision] = fault
    hinted = int(hint[1]) if hint else None
    if hinted in readings:
        return readings[hinted]
    if not readings:
        revision = hinted if hinted in faults else _REVISIONS[0]
        raise Unreadable(
            heading.place,
            f"it has no revision number, and fits none from 23 to 35. It may be older than those. "
            f"Read as {revision}{faults[revision]}",
        )
    first, *others = readings.values()
    if any(other != first for other in others):
        raise Unreadable(
            heading.place,
            f"it has no revision number, and reads differently as {' or '.join(map(str, sorted(readings)))}. "
            f'Put the right one after the base, as in "0, {base_mva:g}, {next(iter(readings))}".',
        )
    return first


class _Reader:
    def __init__(self, records: Records, base_mva: float, revision: int) -> None:
        self._records = records
        self._parts = Parts(base_mva)
        self._revision = revision

    def read(self) -> Parts:
        records, revision = self._records, self._revision
        records.rewind()
        if revision >= 34 and not records.peek().text(0).lstrip("0").isdecimal():
            self._skip("system-wide")
        if revision == 23:
            self._buses_with_loads()
        else:
            self._buses()
            self._loads()
        if revision >= 31:
            self._fixed_shunts()
        self._generators()
        self._lines()
        if records.strict and self._parts.branches and not any(b.in_service for b in self._parts.branches):
            raise Unreadable("", "no branch is in service.")  # Another revision has the status elsewhere.
        if revision in _OLD_REVISIONS:
            return self._read_old_ending()
        if revision >= 34 and "BEGIN TRANSFORMER" not in records.last_comment:
            self._switches()
        correctable = read_transformers(records, self._parts, revision)
        self._skip("area")
        self._dc_lines()
        self._vsc_lines()
        if revision <= 30:
            self._switched_shunts()
        tables = read_corrections(records, revision)
        for transformer in correctable:
            transformer.correct(tables)
        self._multi_terminal_dc()
        for name in ("multi-section line", "zone", "inter-area transfer", "owner"):
            self._skip(name)
        self._omit("FACTS device", bus_fields=(1, 2))
        if revision >= 31:
            self._switched_shunts()
        for name, bus_fields in (("GNE device", ()), ("induction machine", (0,))):
            if not records.exhausted:
                self._omit(name, bus_fields)
        if revision >= 34 and not records.exhausted:
            read_substations(records, self._parts)
        return self._parts

    def _read_old_ending(self) -> Parts:
        self._skip("transformer adjustment")
        self._skip("area")
        self._dc_lines()
        self._switched_shunts()
        for name in ("impedance correction", "multi-terminal DC"):
            if not self._records.exhausted:
                self._omit(name)
        return self._parts

    def _skip(self, section: str) -> list[Record]:
        return list(self._records.section(section))

    def _omit(self, section: str, bus_fields: tuple[int, ...] = ()) -> None:
        if skipped := self._skip(section):
            self._parts.omissions.append(f"{section} data ({skipped[0].place})")
            self._parts.unmodelled_at |= {record.text(field) for record in skipped for field in bus_fields}

    def _multi_terminal_dc(self) -> None:
        for head in self._records.section("multi-terminal DC"):
            converters, dc_buses, links = (head.integer(field) for field in (1, 2, 3))
            lines = [self._records.next("multi-terminal DC") for _ in range(converters + dc_buses + links)]
            self._parts.unmodelled_at |= {converter.text(0) for converter in lines[:converters]}
            self._parts.omissions.append(f"multi-terminal DC data ({head.place})")

    def _bus(self, record: Record) -> Bus:
        return self._parts.bus(record.bus_id(0), record.place)

    def _buses(self) -> None:
        area, voltage = (4, 7) if self._revision >= 31 else (6, 8)
        for record in self._records.section("bus"):
            bus = Bus(record.place, record.bus_id(0), BUS_KINDS[record.integer(3, 1, range(1, 5))])
            bus.name, bus.base_kv = record.name(1), record.number(2)
            bus.area, bus.zone = str(record.integer(area, 1)), str(record.integer(area + 1, 1))
            bus.v_pu, bus.v_angle_deg = record.number(voltage, 1.0), record.number(voltage + 1)
            bus.shunt = record.pair(4) if self._revision <= 30 else 0j
            self._parts.add_bus(bus)

    def _buses_with_loads(self) -> None:
        for record in self._records.section("bus"):
            bus = Bus(record.place, record.bus_id(0), BUS_KINDS[record.integer(1, 1, range(1, 5))])
            bus.load, bus.shunt = record.pair(2), record.pair(4)
            bus.area, bus.zone = str(record.integer(6, 1)), str(record.integer(11, 1))
            bus.v_pu, bus.v_angle_deg = record.number(7, 1.0), record.number(8)
            bus.name, bus.base_kv = record.name(9), record.number(10)
            self._parts.add_bus(bus)

    def _loads(self) -> None:
        for record in self._records.section("load"):
            bus = self._bus(record)
            if record.is_on(2):
                bus.load += record.pair(5) + record.pair(7) * bus.v_pu
                bus.shunt += record.pair(9)
                if self._revision >= 34 and record.number(16):  # Distributed generation.
                    bus.load -= record.pair(14)

    def _fixed_shunts(self) -> None:
        for record in self._records.section("fixed shunt"):
            self._bus(record).shunt += record.pair(3) * record.is_on(2)

    def _switched_shunts(self) -> None:
        status, remote, susceptance = {
            **dict.fromkeys(_OLD_REVISIONS, (None, 4, 5)),
            29: (None, 4, 6),
            30: (None, 4, 7),
            31: (None, 4, 7),
            35: (4, 7, 11),
        }.get(self._revision, (3, 6, 9))
        for record in self._records.section("switched shunt"):
            record.integer(remote)  # These two fail on another revision's layout.
            record.number(susceptance - 2)
            if status is None or record.is_on(status):
                self._bus(record).shunt += complex(0, record.number(susceptance))

    def _generators(self) -> None:
        for record in self._records.section("generator"):
            bus = self._bus(record)
            if record.is_on(15 if self._revision >= 35 else 14):
                # The schedule of one that regulates another bus is not its own bus's voltage.
                is_local = str(record.integer(7)) in ("0", bus.bus_id)
                setpoint = record.number(6, 1.0) if is_local else bus.v_pu
                generator = Generator(record.place, bus.bus_id, record.pair(2), setpoint, unit=record.name(1))
                generator.q_max_mvar, generator.q_min_mvar = record.number(4, 9999), record.number(5, -9999)
                self._parts.generators.append(generator)

    def _lines(self) -> None:
        is_old = self._revision in _OLD_REVISIONS
        rating, shunts = (7, 19) if self._revision >= 34 else (6, 11 if is_old else 9)
        for record in self._records.section("branch"):
            half = complex(0, record.number(5) / 2)
            tap, shift_deg = (record.number(9) or 1.0, record.number(10)) if is_old else (1.0, 0.0)
            self._parts.branches.append(
                Branch(
                    record.place,
                    record.bus_id(0),
                    record.bus_id(1),
                    complex(record.number(3), record.number(4, None)),
                    from_shunt=half + record.pair(shunts) * tap**2,  # The file has it at the bus.
                    to_shunt=half + record.pair(shunts + 2),
                    tap_ratio=tap,
                    shift_deg=shift_deg,
                    rating_mva=record.number(rating),
                    in_service=record.is_on(shunts + 4),
                    name=record.name(6) if self._revision >= 34 else "",
                    circuit=record.name(2),
                )
            )

    def _switches(self) -> None:
        for record in self._records.section("switching device"):
            ends = (record.bus_id(0), record.bus_id(1))
            impedance = complex(0, record.number(3)) or self._parts.switch_impedance
            closed = record.integer(16, 1, range(3)) > 0  # 2 is stuck closed.
            switch = Branch(record.place, *ends, impedance, rating_mva=record.number(4), in_service=closed)
            switch.equipment, switch.circuit, switch.name = "switch", record.name(2), record.name(20)
            self._parts.branches.append(switch)

    def _dc_lines(self) -> None:
        for head in self._records.section("two-terminal DC"):
            rectifier, inverter = self._records.next("DC line"), self._records.next("DC line")
            mode, ohms, order, kv = (
                head.integer(1, 0, range(3)),
                head.number(2),
                head.number(3),
                head.number(4),
            )
            if not mode or kv <= 0:
                continue
            if mode == 2:  # The order is in amperes; otherwise in MW, sent if positive and received if not.
                current_ka = abs(order) / 1000
            elif order < 0 or ohms <= 0:
                current_ka = abs(order) / kv
            else:
                current_ka = (math.sqrt(kv**2 + 4 * ohms * order) - kv) / (2 * ohms)
            self._inject(rectifier, -current_ka * (kv + current_ka * ohms))
            self._inject(inverter, current_ka * kv)
            self._parts.omissions.append(f"the reactive power of a DC line ({head.place})")

    def _vsc_lines(self) -> None:
        for head in self._records.section("VSC DC"):
            ends = [self._records.next("VSC DC") for _ in range(2)]
            controls = [end.integer(1) for end in ends]  # 1 holds the DC voltage, and 2 the power.
            if head.is_on(1) and sorted(controls) == [1, 2]:
                power_mw = ends[controls.index(2)].number(3)
                for end, control in zip(ends, controls, strict=True):
                    self._inject(end, power_mw if control == 2 else -power_mw)
                self._parts.omissions.append(f"the losses and reactive power of a DC line ({head.place})")

    def _inject(self, converter: Record, power_mw: float) -> None:
        bus = self._bus(converter)
        self._parts.generators.append(
            Generator(converter.place, bus.bus_id, complex(power_mw), bus.v_pu, 0, 0)
        )
        self._parts.unmodelled_at.add(bus.bus_id)
