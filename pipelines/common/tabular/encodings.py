"""Which encoding a text is in. Legacy code pages do not say, so that is a guess."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress

from ....warehouse import GridhouseError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _in_rows(encoding: str, *leads: range) -> Callable[[str], bool]:
    def is_common(character: str) -> bool:
        code = character.encode(encoding, "replace")
        return len(code) == 2 and any(code[0] in rows for rows in leads)

    return is_common


# Most pairs of high bytes decode as something. Real text keeps to its script's everyday characters.
_EAST_ASIAN = {
    "gb18030": _in_rows("gb2312", range(0xA1, 0xA4), range(0xB0, 0xD8)),
    "cp932": _in_rows("cp932", range(0x81, 0x84), range(0x88, 0x99)),
    "cp949": _in_rows("euc_kr", range(0xA1, 0xA4), range(0xB0, 0xC9)),
}


def check_encoding(name: str) -> None:
    try:
        b"".decode(codecs.lookup(name).name)
    except LookupError:
        raise GridhouseError(f'"{name}" is not an encoding. Give one such as cp1251 or gbk.') from None


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero byte beside each Latin letter."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    for name, high_bytes in (("utf-16-le", head[1:200:2]), ("utf-16-be", head[0:200:2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name
    return None


def legacy_encodings(content: bytes) -> list[str]:
    """The code pages in which it reads as words, likeliest first. There is always one."""
    found = []
    for name, is_common in _EAST_ASIAN.items():
        with suppress(UnicodeDecodeError):
            foreign = re.sub(r"[\0-\x7f]", "", text := content.decode(name))
            # An accent and the letter after it can pass for one such character, but not for two.
            if re.search(r"[^\0-\x7f]{2}", text) and sum(map(is_common, foreign)) >= 0.8 * len(foreign):
                found.append(name)
    # Accented letters come one or two at a time, and Cyrillic ones in whole words.
    if not found and re.search(rb"[\x80-\xff]{3}", content):
        letters = {n: len(re.findall("[А-я]", content.decode(n, "replace"))) for n in ("cp1251", "cp866")}
        found.append(max(letters, key=lambda name: letters[name]))
    return found or ["cp1252"]


def decode(content: bytes) -> str:
    """For a small text in which a wrong guess garbles names, and no number."""
    if wide := wide_encoding(content):
        return content.decode(wide, "replace")
    with suppress(UnicodeDecodeError):
        return content.decode("utf-8-sig")
    return content.decode(legacy_encodings(content)[0], "replace")
