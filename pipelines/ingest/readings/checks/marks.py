"""Quality marks: OPC codes, historians' words, and the STAT word of IEEE C37.118. A bad value is left out."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence

from .....warehouse import GridhouseError
from .....warehouse.run import Run
from ....common.progress import warn
from ....common.tabular import TextTable
from ....common.tabular.cells import is_number, split_remark
from ....common.tabular.conversions import NO_NUMBER_WORDS, listed

STAT_IS_BAD = 0xC000  # Its top two bits: a PMU error, test mode, absent data, or "do not use".

# How the header of each kind of mark ends. What comes before it names the channel or the device.
_KINDS = {
    "quality": r"(?:quality|(?<![a-z])qual)(?:[ _]?(?:code|flags?))?",
    "stat": r"(?<![a-z])stat(?:[ _]?word)?|status[ _]?(?:word|flags)|(?-i:-SF|:(?:[A-Z]{3})?S)",
    "status": r"status(?:[ _]?code)?|(?<![a-z])flags?",
    "valid": r"(?<![a-z])(?:is[ _]?)?(?:good|valid)",
    "questionable": r"(?<![a-z])(?:is[ _]?)?(?:questionable|invalid)",
}
_NO_OWNER = re.compile(r"tag|opc(.?[du]a)?|data|value|pmu|point|signal|measurement|", re.IGNORECASE)
_GOOD_WORD = re.compile(r"good.*|ok|valid|normal|actual|telemetered")
_BAD_WORD = re.compile(
    r"(bad|uncertain|invalid|comm|fail).*|questionable|suspect|stale|old|unreliable|off.?line"
)
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_OPC_GOOD = 0xC0  # In OPC DA, both of these bits are set. In OPC UA, a code from 2 ** 30 up is not good.

Verdicts = dict[str, bool | None]  # Whether each mark is good, or None if that is not known.


def mark_kind(header: str) -> str | None:
    return (_split(header) or (None,))[0]


def stat_owner(tag: str) -> str | None:
    """The device whose STAT word the tag is, if it is one."""
    kind, owner = _split(tag) or ("", None)
    return owner if kind == "stat" else None


class Marks:
    """The marks among the `candidates` that apply to the columns of `values`, which are given with their headers.

    `indexes` are the columns that were read as marks.
    """

    def __init__(
        self,
        run: Run,
        table: TextTable,
        candidates: Sequence[int],
        values: Mapping[int, str],
        good_marks: Collection[str],
        is_long: bool,
    ) -> None:
        self.indexes: list[int] = []
        self._is_bad: dict[int, list[str]] = defaultdict(list)  # For each column of values, as SQL.
        scopes = _scopes(table, candidates, values)
        said: dict[str, Counter[str]] = defaultdict(Counter)
        for index, counts in _counted(run, table, list(scopes)).items():
            header = table.headers[index]
            kind = mark_kind(re.sub(r"\.\d+$", "", header)) or ""
            verdicts = _judged(kind, header, counts, good_marks, is_long)
            if kind == "status" and not is_long and set(verdicts.values()) == {None}:
                continue  # Such as a breaker's OPEN and CLOSED.
            # A status may be an alarm on a true value. A quality that is not known to be good is not trusted.
            drops_unknown = kind != "status" and _has_good_marks(table, header, verdicts)
            for mark, verdict in verdicts.items():
                outcome = "bad" if verdict is False else "dropped" if drops_unknown else "kept"
                said[outcome][mark] += 0 if verdict else counts[mark]
            bad = [
                mark for mark, good in verdicts.items() if good is False or (good is None and drops_unknown)
            ]
            for value in scopes[index] if bad else ():
                self._is_bad[value].append(f"trim(c{index}) in {listed(bad)}")
            self.indexes.append(index)
            run.notes.append(f'"{header}": quality marks')
        _warn_of(table.path.name, said)

    def screened(self, index: int) -> str:
        """SQL for a column's cells, which are NULL where they are marked as bad."""
        is_bad = " or ".join(self._is_bad[index])
        return f"if({is_bad}, null, c{index})" if is_bad else f"c{index}"


def _split(header: str) -> tuple[str, str] | None:
    """The kind of mark, and the name of what it is about."""
    name = re.sub(r"^\[\d+\] *", "", split_remark(header)[0].partition(" | ")[0])
    for kind, ending in _KINDS.items():
        if match := re.fullmatch(rf"(.*?)[\W_]*?(?:{ending})", name, re.IGNORECASE):
            return kind, "" if _NO_OWNER.fullmatch(match[1]) else match[1]
    return None


def _scopes(table: TextTable, candidates: Sequence[int], values: Mapping[int, str]) -> dict[int, list[int]]:
    """The columns of values that each column of marks is about.

    Those whose headers begin with its owner's name, or else all. Of several marks under one name, each is about the
    columns back to the one before it, or, if the marks come first, on to the next.
    """
    found = {i: split for i in candidates if (split := _split(re.sub(r"\.\d+$", "", table.headers[i])))}
    scopes = {}
    for index, (kind, owner) in found.items():
        if owner:
            begins = re.compile(rf"(\[\d+\] *)?{re.escape(owner)}(?![^\W_])", re.IGNORECASE).match
            scopes[index] = [value for value, header in values.items() if begins(header)]
        elif len(peers := [i for i, other in found.items() if other == (kind, "")]) == 1:
            scopes[index] = list(values)
        else:
            edges, place = [-1, *peers, len(table.headers)], peers.index(index) + (peers[0] < min(values))
            scopes[index] = [value for value in values if edges[place] < value < edges[place + 1]]

    def holds_measurements(index: int) -> bool:
        return any(is_number(text) and _as_code(text, False) is None for text in table.sampled(index))

    return {index: scope for index, scope in scopes.items() if scope and not holds_measurements(index)}


def _counted(run: Run, table: TextTable, indexes: list[int]) -> dict[int, Counter[str]]:
    """How often each mark occurs in the whole of each column."""
    counts: dict[int, Counter[str]] = {index: Counter() for index in indexes}
    if indexes:
        marks = f"unnest({indexes}) as place, unnest([{', '.join(f'trim(c{i})' for i in indexes)}]) as mark"
        query = "select place, mark, count(*) from (select {} from ({})) where mark <> '' group by all order by all"
        for index, mark, count in table.fetch(run, lambda rows: query.format(marks, rows)):
            if mark != table.written_header(index):  # Joined files repeat their header.
                counts[index][mark] = count
    return counts


def _judged(
    kind: str, header: str, counts: Counter[str], good_marks: Collection[str], is_long: bool
) -> Verdicts:
    is_hex = all(re.fullmatch(r"[\dA-Fa-f]{4}", mark) for mark in counts)
    is_hex &= any(re.search(r"^0|\d\D|\D\d", mark) for mark in counts)  # 8192 alone is decimal.
    codes = {mark: code for mark in counts if (code := _as_code(mark, is_hex)) is not None}
    is_good_code = _scheme(kind, header, Counter({codes[mark]: counts[mark] for mark in codes}), is_long)
    declared = {mark.strip().lower() for mark in good_marks}
    declared_codes = {_as_code(mark, False) for mark in declared}

    def verdict(mark: str) -> bool | None:
        word = mark.lower()
        if word in declared or (mark in codes and codes[mark] in declared_codes):
            return True
        if word in _TRUTHS and (
            kind in ("valid", "questionable") or (kind == "quality" and mark not in codes)
        ):
            return _TRUTHS[word] != (kind == "questionable")
        if mark in codes and is_good_code:
            return is_good_code(codes[mark])
        if _GOOD_WORD.fullmatch(word):
            return True
        is_declared_column = (bool(declared) and kind != "status") or bool(
            declared & set(map(str.lower, counts))
        )
        return False if _BAD_WORD.fullmatch(word) or word in NO_NUMBER_WORDS or is_declared_column else None

    return {mark: verdict(mark) for mark in counts}


def _as_code(mark: str, is_hex: bool) -> int | None:
    if is_hex or re.fullmatch(r"0[xX][\da-fA-F]+", mark):
        return int(mark, 16)
    if re.fullmatch(r"[1-9]\d{0,2}([,. ]\d{3})+", mark) and not mark.endswith(".000"):  # As 32,768.
        return int(re.sub(r"\D", "", mark))
    return int(match[1]) if (match := re.fullmatch(r"(-?\d{1,18})(\.0*)?", mark)) else None


def _scheme(kind: str, header: str, codes: Counter[int], is_long: bool) -> Callable[[int], bool] | None:
    """Which codes are good. The code 0 is bad in OPC DA and good in most others, so the whole column decides."""

    def is_opc_good(code: int) -> bool:
        return 0 <= code <= 0xFFFF and code & _OPC_GOOD == _OPC_GOOD

    if not codes:
        return None
    telling = list(codes) if kind == "quality" or is_long else [codes.most_common(1)[0][0]]
    if kind != "stat" and (any(map(is_opc_good, telling)) or re.search(r"(?i)opc(?!.?ua)", header)):
        return is_opc_good
    if kind != "stat" and all(code <= 0 or code >= 2**30 for code in codes):  # OPC UA, and PI's states.
        return lambda code: code == 0
    if kind == "stat" or (kind == "status" and (not is_long or max(codes) >= 0x4000)):
        return lambda code: not code & STAT_IS_BAD
    return None


def _has_good_marks(table: TextTable, header: str, verdicts: Verdicts) -> bool:
    """If none is known to be good, and they differ, nothing tells the good values from the bad."""
    unknown = [mark for mark, verdict in verdicts.items() if verdict is None]
    if len(unknown) > 1 and not any(verdicts.values()):
        raise GridhouseError(
            f'{table.path.name}: column "{header}" holds the marks {", ".join(unknown[:8])}, and systems differ in '
            "what those mean. Name the good ones with --good-marks. Values with any other mark are then left out."
        )
    return any(verdicts.values())


def _warn_of(name: str, said: Mapping[str, Counter[str]]) -> None:
    texts = {
        "bad": "values marked as bad were left out",
        "dropped": "values with an unknown mark were left out. If they are good, name it with --good-marks",
        "kept": "values with an unknown mark were kept. To keep only some, name their marks with --good-marks",
    }
    for outcome, text in texts.items():
        if marks := (+said[outcome]).most_common(6):
            warn(f"{name}: {text}. The marks: {', '.join(f'{mark} ({count:,})' for mark, count in marks)}.")
