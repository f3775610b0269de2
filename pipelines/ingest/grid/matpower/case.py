"""MATPOWER case files. They are programs; we follow their assignments, and refuse all else."""

import re

import numpy as np

from .....udfs.arrays import FloatArray
from ..parts import BUS_KINDS, Branch, Bus, Generator, Parts, Unreadable
from .source import STATEMENT_ENDS, Source
from .values import Values, Variables


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's functions of these names return, in order.
_COLUMN_NAMES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered(
        "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
    ),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
_BLOCKS = ("if", "for", "while", "switch", "try")
_HARMLESS = ("clc", "disp", "format", "fprintf")
_REACHES_VARIABLES = re.compile(r"\b(eval\w*|assignin)\b")
_EXTENSIONS = {"bus3p": "a three-phase network", "switch": "PowerModels switches"}


def read_matpower(text: str) -> Parts:
    with np.errstate(all="ignore"):
        case = _Case(text)
    for name, what in _EXTENSIONS.items():
        if case.matrix(name, 0, required=False):
            raise Unreadable(case.prefix + name, f"the case has {what}. Give a balanced bus-branch case.")
    base = case.matrix("baseMVA", 1)
    if np.shape(base) != (1, 1):
        raise Unreadable(f"{case.prefix}baseMVA", "it is not one number. Give one.")
    parts = Parts(base[0][0])
    for place, row in case.rows("bus", 11):
        bus, kind, pd, qd, gs, bs, area, vm, va, kv, zone = row
        if kind not in BUS_KINDS:
            raise Unreadable(place, f"the bus type is {kind:g}. Give 1, 2, 3 or 4.")
        load, shunt = complex(pd, qd), complex(gs, bs)
        parts.add_bus(
            Bus(place, _id(bus), BUS_KINDS[int(kind)], kv, _id(area), _id(zone), load, shunt, vm, va)
        )
    units = case.rows("gen", 8)
    for (place, row), name in zip(units, case.names("gen", len(units)), strict=True):
        bus, pg, qg, q_max, q_min, vg, _, status = row
        if _is_on(status, place):
            parts.generators.append(Generator(place, _id(bus), complex(pg, qg), vg, q_min, q_max, name))
    for place, (start, end, r, x, b, rating, _, _, tap, shift, status) in case.rows("branch", 11):
        half, on = complex(0, b / 2), _is_on(status, place)
        parts.branches.append(
            Branch(place, _id(start), _id(end), complex(r, x), half, half, tap or 1.0, shift, rating, on)
        )
    for field, elements in (("bus", parts.buses), ("branch", parts.branches)):
        for element, name in zip(elements, case.names(field, len(elements)), strict=True):
            element.name = name
    for place, (start, end, status, pf, pt, qf, qt, vf, vt) in case.rows("dcline", 9, required=False):
        if _is_on(status, place):
            parts.generators.append(Generator(place, _id(start), complex(-pf, qf), vf))
            parts.generators.append(Generator(place, _id(end), complex(pt, qt), vt))
    return parts


def _id(number: float) -> str:
    return str(int(number)) if number.is_integer() else str(number)


def _is_on(status: float, place: str) -> bool:
    if not status.is_integer():
        raise Unreadable(place, f"the status is {status:g}. Give 1 or 0, and check the columns' order.")
    return status > 0


class _Case:
    """The variables that a file leaves behind."""

    def __init__(self, text: str) -> None:
        self.prefix = "mpc."
        self._source = Source(text)
        self._variables: Variables = {}
        self._values = Values(self._source, self._variables)
        self._cell_arrays: dict[str, list[list[str]]] = {}
        self._open_ifs = 0
        self._read_heading()
        while self._read_statement():
            pass

    def matrix(self, field: str, columns: int, required: bool = True) -> list[list[float]]:
        name = self.prefix + field
        if name not in self._variables:
            if required:
                raise Unreadable(
                    "",
                    f"it sets no {name}, so it is not a MATPOWER case or is cut short. Give a whole case file.",
                )
            return []
        matrix = self._values.variable(name)
        if matrix.size and matrix.shape[1] < columns:
            raise Unreadable(name, f"it has {matrix.shape[1]} columns. Give at least {columns}.")
        return matrix.tolist()

    def rows(self, field: str, columns: int, required: bool = True) -> list[tuple[str, list[float]]]:
        rows = enumerate(self.matrix(field, columns, required), 1)
        return [(f"{field} row {number}", row[:columns]) for number, row in rows]

    def names(self, field: str, count: int) -> list[str]:
        """From the first column of `bus_name`, say. They are empty unless there is one for each row."""
        rows = self._cell_arrays.get(f"{self.prefix}{field}_name", [])
        names = rows[0] if len(rows) == 1 and count > 1 else [row[0] for row in rows]
        return names if len(names) == count else [""] * count

    def _read_heading(self) -> None:
        source = self._source
        while source.accept("\n"):
            pass
        if source.accept("function"):
            outputs = self._names() if source.token == "[" else [source.take()]
            self.prefix = f"{outputs[0]}." if len(outputs) == 1 else ""  # Format 1 returns each matrix.
            source.skip_statement()

    def _read_statement(self) -> bool:
        """False at the end of the case."""
        source = self._source
        word = source.token
        if word in ("", "function", "endfunction", "end") and not self._open_ifs:
            return False
        if word == "return":
            return False
        if word in (";", ",", "\n"):
            source.take()
        elif word in ("if", "elseif", "else", "end", "endif"):
            self._follow_branch()
        elif word in _BLOCKS:
            raise source.needs_matlab(f'it has a "{word}" block')
        elif word in _HARMLESS or (word == "clear" and not self._variables):
            source.skip_statement()
        elif source.accept("define_constants"):
            for names in _COLUMN_NAMES.values():
                self._define(list(names), list(names.values()))
        elif word == "[":
            self._read_column_names()
        else:
            self._read_assignment()
        return True

    def _follow_branch(self) -> None:
        source = self._source
        word = source.take()
        if word == "if":
            self._open_ifs += 1
            while word in ("if", "elseif") and not self._condition():
                word = self._skip_to("elseif", "else")
        elif not self._open_ifs:
            raise source.needs_matlab(f'"{word}" has no "if"')
        elif word in ("elseif", "else"):
            word = self._skip_to()
        self._open_ifs -= word in ("end", "endif")

    def _condition(self) -> bool:
        value = self._whole_expression()
        return bool(value.size and value.all())

    def _skip_to(self, *words: str) -> str:
        """Pass over statements, up to one of `words` or the end of the block."""
        source, depth = self._source, 0
        while source.token:
            word = source.token
            closes = word in ("end", "endif")
            if not depth and (closes or word in words):
                return source.take()
            depth += (word in _BLOCKS) - closes
            source.skip_statement()
            source.take()
        raise source.unexpected()

    def _names(self) -> list[str]:
        self._source.expect("[")
        names = []
        while not self._source.accept("]"):
            names.append("~" if self._source.accept("~") else self._values.name())
            self._source.accept(",")
        return names

    def _read_column_names(self) -> None:
        names = self._names()
        self._source.expect("=")
        if self._source.token not in _COLUMN_NAMES:
            raise self._source.unexpected()
        self._define(names, list(_COLUMN_NAMES[self._source.take()].values()))
        self._source.skip_statement()

    def _define(self, names: list[str], numbers: list[int]) -> None:
        for name, number in zip(names, numbers, strict=False):
            self._variables[name] = np.full((1, 1), float(number))

    def _read_assignment(self) -> None:
        source, name = self._source, self._values.name()
        start = source.start
        source.skip_statement()
        end = source.start
        source.move_to(start)
        if "=" not in source.text[start:end]:
            raise source.needs_matlab(f'it calls "{name[:40]}"')
        if reaching := _REACHES_VARIABLES.search(source.text, start, min(end, start + 200)):
            raise source.needs_matlab(f'it calls "{reaching[0]}"')
        if self.prefix == f"{name}.":
            if source.text[start:end].replace(" ", "") not in ("=struct", "=struct()", "=[]"):
                raise source.fault(
                    f"{name} is not set field by field, as a case is: this is a table of changes, or is made "
                    "by other code, which is never run. Give a case written by MATPOWER's savecase."
                )
        else:
            if name.endswith("_name"):
                is_whole = re.match(r"=\s*\{", source.text[start:end])
                self._cell_arrays[name] = source.strings(start, end) if is_whole else []
            try:
                self._variables[name] = self._assigned(name)
            except Unreadable as fault:  # Names and costs, say, which nothing may need.
                self._variables[name] = fault
        source.move_to(end)

    def _assigned(self, name: str) -> FloatArray:
        source = self._source
        if source.accept("="):
            return self._whole_expression()
        matrix = self._values.variable(name).copy()
        rows, columns = self._values.subscripts(matrix)
        source.expect("=")
        value = self._whole_expression()
        if value.shape == (0, 0) and len(columns) == matrix.shape[1]:
            return np.delete(matrix, rows, axis=0)
        shape = (len(rows), len(columns))
        if value.size != 1 and value.shape != shape and not (1 in shape and value.shape == shape[::-1]):
            raise source.needs_matlab("the two sides differ in size")
        matrix[np.ix_(rows, columns)] = value.item() if value.size == 1 else value.reshape(shape)
        return matrix

    def _whole_expression(self) -> FloatArray:
        value = self._values.expression()
        if self._source.token not in STATEMENT_ENDS:
            raise self._source.unexpected()
        return value
