"""The jobs' messages name flags and commands. A Python caller is given arguments and methods in their place."""

import re
from collections.abc import Callable
from functools import wraps
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from ..pipelines.common.progress import warn_on_stderr, warnings_to
from ..pipelines.detect import METHODS
from ..warehouse.errors import for_users
from .options import IngestOptions

_Class = TypeVar("_Class", bound=type)

_RENAMED = {
    "from": "start",
    "to": "end",
    "tolerance": "tolerance_s",
    "branch": "branch_id",
    "interval": "interval_s",
}
_SWITCHES = {"again", "dry_run", "fresh", "momentary", "repair", "replace", "strict", "trial"}
_SWITCHES |= {name for name, hint in get_type_hints(IngestOptions).items() if hint is bool}
_LISTS = {"good_marks", "missing", "rename", "unit"}
_LITERALS = [hint for hint in get_type_hints(IngestOptions).values() if get_origin(hint) is Literal]
_CHOICES = {*METHODS, "epoch", "excel", *(choice for literal in _LITERALS for choice in get_args(literal))}
_FLAG = r"""--(?P<flag>[a-z][a-z-]*)(?: (?P<word>"[^"]*"|'[^']*'|\w(?:[\w=/%:+.-]*\w)?))?"""
_COMMAND = r"`gridhouse (?P<command>[a-z]+)(?P<rest>[^`]*)`"
# Text in quotes is the user's own, and stays as it is.
_TERM = re.compile(rf'{_COMMAND}|"[^"\n]*"|(?<![\w/.-])(?:{_FLAG}|(?P<folder>with -w\b))')


def in_arguments(message: str) -> str:
    """`--date-order dmy` becomes `date_order="dmy"`, and `gridhouse ingest grid` becomes `ingest("grid", …)`."""
    return _TERM.sub(_reworded, message)


def _reworded(match: re.Match[str]) -> str:
    if match["flag"]:
        return _argument(match["flag"], match["word"])
    if match["command"]:
        return f"`{_call(match['command'], match['rest'].strip())}`"
    return "in Gridhouse(…)" if match["folder"] else match[0]


def _argument(flag: str, word: str | None) -> str:
    """`word` follows the flag. It is the flag's value, or else the sentence going on."""
    name = _RENAMED.get(flag, flag.replace("-", "_"))
    if name in _SWITCHES or not (word and _is_value(word)):
        return (f"{name}=True" if name in _SWITCHES else f"`{name}`") + (f" {word}" if word else "")
    if name == "set":
        return word
    value = word if re.fullmatch(r"""\d+(\.\d+)?|".*"|'.*'""", word) else f'"{word}"'
    return f"{name}=[{value}]" if name in _LISTS else f"{name}={value}"


def _is_value(word: str) -> bool:
    return not re.fullmatch("[a-z]+", word) or word in _CHOICES


def _call(command: str, rest: str) -> str:
    word, _, flags = ("", "", rest) if rest.startswith("-") else rest.partition(" ")
    if command == "sql":
        return f"sql({rest})"
    arguments = [f'"{word}"', "…"] if word else []
    arguments += [_argument(found["flag"], found["word"]) for found in re.finditer(_FLAG, flags)]
    return f"{command}({', '.join(arguments)})"


def speaks_python(cls: _Class) -> _Class:
    """Reword the errors and warnings of every public method."""
    for name, method in list(vars(cls).items()):
        if not name.startswith("_"):
            setattr(cls, name, _with_reworded_messages(method))
    return cls


def _with_reworded_messages(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            with warnings_to(lambda message: warn_on_stderr(in_arguments(message))):
                return method(*args, **kwargs)
        except Exception as error:
            if (own := for_users(error)) is None:
                raise
            own.args = (in_arguments(str(own)),)
            raise own from None

    return call
