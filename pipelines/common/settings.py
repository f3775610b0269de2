"""Filling a frozen dataclass of settings from what a user gave."""

import difflib
import types
import typing
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal, TypeVar

from ...warehouse import GridhouseError

_Settings = TypeVar("_Settings")
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def build_settings(kind: type[_Settings], given: Mapping[str, Any], owner: str) -> _Settings:
    """None means "not given". Text is converted to the field's type. An unknown name is an error."""
    hints = typing.get_type_hints(kind)
    values = {}
    for name, value in given.items():
        if value is not None:
            require_one_of(name, setting_names(kind), f"setting of {owner}")
            values[name] = _converted(value, hints[name], f"Setting {name} of {owner}")
    return kind(**values)


def setting_names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)]


def require_one_of(name: str, known: Iterable[str], what: str) -> None:
    known = list(known)
    if name not in known:
        close = difflib.get_close_matches(name, known, 1)
        hint = f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(known) or 'none'}."
        raise GridhouseError(f'"{name}" is not a known {what}. {hint}')


def require(condition: object, message: str) -> None:
    if not condition:
        raise GridhouseError(message)


def _converted(value: Any, hint: Any, label: str) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return _converted(value, arguments[0], label)
    if origin is Literal:
        require(value in arguments, f'{label} is "{value}". Choose from: {", ".join(arguments)}.')
        return value
    if origin is tuple:
        require(isinstance(value, Iterable), f"{label} is {value}. Give a list.")
        items = (
            [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value
        )
        return tuple(_converted(item, arguments[0], label) for item in items)
    try:
        if hint is bool:
            return _FLAGS[str(value).lower()]
        return hint(str(value)) if hint in (int, float, str, Path) else value
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number"}.get(hint, "a number")
        raise GridhouseError(f'{label} is "{value}". Give {wanted}.') from None
