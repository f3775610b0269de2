"""How text becomes values.

Each kind of value has a strict reading, which is quick and takes the plain form alone, and a
general one. That first surveys the whole column, so no choice rests on a sample.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ....warehouse import GridhouseError
from ....warehouse.quoting import literal
from .fields import Check
from .options import TableOptions

_TRUE = ("true", "1", "1.0", "closed", "close", "on", "yes", "in", "in service", "t", "y")
_FALSE = ("false", "0", "0.0", "open", "opened", "off", "no", "out", "out of service", "f", "n")
_NO_TEXT = ("NULL", "null", "NaN", "nan", "N/A", "#N/A", "\\N")
# As programs and spreadsheets write "no value", and then the states that historians put in a value's place.
_NO_NUMBER = """
    nan, -nan, +nan, nan(ind), -nan(ind), 1.#qnan, -1.#qnan, 1.#ind, -1.#ind, na, n/a, n.a., n/e, #n/a, #nv, <na>,
    null, (null), none, nil, \\n, -, --, ---, –, —, ?, missing, invalid, error, unknown,
    no data, no result, no sample, no value, not available, bad, bad input, bad data, bad output, bad total,
    bad quality, bad lab data, no lab data, i/o timeout, scan timeout, comm fail, scan off, scan on, pt created,
    shutdown, calc failed, calc off, calc overflw, intf shut, arc off-line, configure, not connect, not connected,
    out of serv, out of service, over range, under range, inp outrange, overflow, overflow_st, unit down,
    equip fail, failed, doubtful, invalid data, invalid float, set to bad, access denied, data gap, tag not found
"""
NO_NUMBER_WORDS = tuple(word.strip() for word in _NO_NUMBER.split(","))
_HISTORIAN_ERROR = r"\[-\d+\] .*"  # Such as "[-11059] No Good Data For Calculation".
_THOUSANDS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


@dataclass(frozen=True)
class Conversion:
    """`value` is SQL over the field's text, and over the `steps` before it, each a select list."""

    value: str
    steps: Sequence[str] = ()
    checks: Sequence[Check] = ()
    note: str = ""


def listed(words: Sequence[str]) -> str:
    return "(" + ", ".join(map(literal, words)) + ")"


def tidied(text: str, kind: str, required: bool) -> str:
    """SQL for a cell without its padding. NULL if it is empty, or says that it is."""
    trimmed = f"nullif(trim(replace({text}, chr(160), ' '), ' ' || chr(9) || chr(10) || chr(13)), '')"
    if kind == "number":
        is_state = f"lower({trimmed}) in {listed(NO_NUMBER_WORDS)} or regexp_full_match({text}, '{_HISTORIAN_ERROR}')"
        return f"if({is_state}, null, {trimmed})"
    return trimmed if required else f"if({trimmed} in {listed(_NO_TEXT)}, null, {trimmed})"


def unless_missing(text: str, codes: Sequence[str]) -> str:
    """SQL for a cell that is NULL where it holds one of the user's codes. -999 matches -999.00 too."""
    if not codes:
        return text
    spelt = f"regexp_replace(lower(trim({text})), '[.,]0+$', '')"
    return f"if({spelt} in {listed([re.sub(r'[.,]0+$', '', code.strip().lower()) for code in codes])}, null, {text})"


def strict_text(text: str) -> str:
    ordinary = f"regexp_full_match({text}, '[!#-~]([ -~]*[!-~])?') and not suffix({text}, '.0')"
    return f"if({ordinary} and {text} not in {listed(_NO_TEXT)}, {text}, null)"


def survey_text(text: str) -> str:
    return f"bool_or(regexp_full_match({text}, '\\d+\\.\\d+') and not suffix({text}, '.0'))"


def general_text(name: str, has_fractions: bool | None) -> Conversion:
    """A data frame writes id 7 as 7.0 if its column has empty cells."""
    text = f"text_{name}"
    whole = text if has_fractions else f"regexp_replace({text}, '^(\\d+)\\.0$', '\\1')"
    nul = Check(name, f"contains({text}, chr(0))", "holds a NUL character", "Check the file's encoding.")
    return Conversion(f"nfc_normalize({whole})", checks=[nul])


def flag(name: str) -> Conversion:
    word = f"lower(text_{name})"
    value = f"case when {word} in {listed(_TRUE)} then true when {word} in {listed(_FALSE)} then false end"
    odd = _unread(name, "is neither true nor false", "Write true or false, closed or open, 1 or 0.")
    return Conversion(value, checks=[odd])


def strict_number(text: str) -> str:
    number = f"try_cast({text} as double)"
    return f"if(isfinite({number}) and not contains({text}, '_'), {number}, null)"


def shows_decimal_point(sample: Sequence[str]) -> bool:
    return any(re.fullmatch(r"[-+]?\d*\.\d+", text) and not re.fullmatch(_THOUSANDS, text) for text in sample)


def survey_number(text: str) -> str:
    """How many values must have a decimal point, how many a comma, and one that could have either."""
    either = f"regexp_full_match({text}, '{_THOUSANDS}')"

    def count(mark: str, other: str) -> str:
        decimal = f"regexp_full_match({text}, '[^{mark}]*[{mark}]\\d*([eE].*)?') and not {either}"
        return f"count_if(({decimal}) or regexp_full_match({text}, '[^{mark}]*[{other}]\\d+[{other}]\\d+'))"

    return f"{{point: {count('.', ',')}, comma: {count(',', '.')}, either: max({text}) filter ({either})}}"


def decimal_mark(place: str, surveys: dict[str, Any], separator: str, options: TableOptions) -> str:
    """One for the whole file, from the surveys of its number columns by header."""
    points, commas = (sum(survey[mark] or 0 for survey in surveys.values()) for mark in ("point", "comma"))
    if options.decimal or points or commas:
        return options.decimal or ("point" if points >= commas else "comma")
    for header, survey in surveys.items():
        if (text := survey["either"]) and ("," in text or separator == ";"):
            raise GridhouseError(
                f'{place}: {text} in column "{header}" could be {re.sub("[.,]", "", text)} or a number near '
                f"{re.split('[.,]', text)[0]}, and no other row settles it. Pass --decimal point or --decimal comma."
            )
    return "point"


def general_number(name: str, decimal: str) -> Conversion:
    mark, group = (".", ",") if decimal == "point" else (",", ".")
    text = f"replace(text_{name}, '−', '-')"
    grouping = f"[{group} ''’\u202f\u2009]"
    shape = f"[-+]?(\\d*|[1-9]\\d{{0,2}}({grouping}\\d{{3}})+)([{mark}]\\d*)?([eE][-+]?\\d+)?"
    digits = f"replace(regexp_replace({text}, '{grouping}', '', 'g'), '{mark}', '.')"
    value = f"if(regexp_full_match({text}, '{shape}'), {strict_number(digits)}, null)"
    remedy = f"Write it like -12{mark}5. If it stands for no value, name it with --missing."
    odd = _unread(name, "is not a number", remedy)
    return Conversion(value, checks=[odd], note="decimal comma" * (decimal == "comma"))


def _unread(name: str, cause: str, remedy: str) -> Check:
    return Check(name, f"{name} is null and text_{name} is not null", cause, remedy)
