"""gridhouse.toml. All of it is checked before any work begins, and its paths are relative to it."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args, get_type_hints

from ...warehouse import Folder, GridhouseError, Warehouse
from ...warehouse.folder import check_timezone
from .. import maintain
from ..common.c37118.address import Address
from ..common.progress import warn
from ..common.settings import build_settings, require, require_one_of
from ..common.tabular.encodings import wide_encoding
from ..detect.methods import method_settings
from ..export import format_of
from ..ingest.kinds import kind_module
from ..init import init
from ..notify import Recipient, read_recipient
from .inbox import Device, Inbox

DEFAULT_PATH = Path("gridhouse.toml")
_TYPES = {str: 'text in quotes, such as "a"', list: "a list in [ ]", dict: "a table", float: "a number"}
_KEYS = {
    **dict.fromkeys(("warehouse", "timezone", "reports"), str),
    **dict.fromkeys(("methods", "inbox", "pmu", "export", "notify"), list),
    **dict.fromkeys(("settings", "maintain", "source"), dict),
    "settle_s": float,
}


@dataclass(frozen=True)
class Export:
    """`{date}` stands for the day, in both."""

    query: str
    file: Path


@dataclass(frozen=True)
class Source:
    """The saved options of a system whose exports are alike."""

    kind: str
    options: dict[str, Any]

    def options_for(self, kind: str) -> dict[str, Any]:
        require(kind == self.kind, f"That source's options are for {self.kind}, and not for {kind}.")
        return self.options


@dataclass(frozen=True)
class Config:
    warehouse: Path | None = None
    timezone: str | None = None
    methods: tuple[str, ...] | None = None  # By default, the best ones for the data present.
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    inboxes: tuple[Inbox, ...] = ()
    settle_s: float = 2.0  # How long a file must have stayed the same.
    reports: Path | None = None
    exports: tuple[Export, ...] = ()
    maintain: dict[str, Any] = field(default_factory=dict)
    devices: tuple[Device, ...] = ()  # Only `watch` follows these.
    recipients: tuple[Recipient, ...] = ()
    sources: dict[str, Source] = field(default_factory=dict)

    def folder(self, given: Folder | None) -> Path:
        """The warehouse that was given, or else the file's, the environment's or the default."""
        return Path(given or self.warehouse or os.environ.get("GRIDHOUSE_WAREHOUSE") or "gridhouse.wh")

    def open_warehouse(self, given: Folder | None) -> Warehouse:
        """It takes the file's time zone."""
        house = Warehouse.open_or_create(self.folder(given))
        if self.timezone in (None, house.timezone):
            return house
        if house.table_path("runs").exists():
            warn(f"The warehouse's time zone changes from {house.timezone} to {self.timezone}.")
        return init(house.path, str(self.timezone))


def read_config(path: Folder = DEFAULT_PATH) -> Config:
    path = Path(path)
    require(
        path.is_file(),
        f"There is no {path}. Write one as docs/nightly.md shows, or name yours with --config.",
    )
    with _placed(path.name):
        try:
            given = tomllib.loads(config_text(path.read_bytes()))
        except tomllib.TOMLDecodeError as error:
            raise GridhouseError(
                f"{error}. Correct it. A Windows path goes in single quotes: 'C:\\inbox'."
            ) from None
        return _config(given, path.resolve().parent)


def config_text(content: bytes) -> str:
    """A code page would be a guess, and a wrong one would garble folders' names and queries."""
    try:
        return content.decode(wide_encoding(content) or "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise GridhouseError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None


def _config(given: dict[str, Any], base: Path) -> Config:
    _check_keys(given, _KEYS)
    check_timezone(given.get("timezone", "UTC"))
    for name in given.get("methods", []):
        method_settings(str(name), {})
    for name, settings in given.get("settings", {}).items():
        with _placed(f"[settings.{name}]"):
            require(isinstance(settings, dict), "put each method's settings under [settings.METHOD].")
            method_settings(name, settings)
    require(0 <= given.get("settle_s", 0) <= 3600, "settle_s must be 0 to 3,600.")
    plain: dict[str, Any] = {key: given[key] for key in ("timezone", "settings", "settle_s") if key in given}
    plain |= {key: _path(base, given[key]) for key in ("warehouse", "reports") if key in given}
    sources = {name: _source(name, entry, base) for name, entry in given.get("source", {}).items()}
    return Config(
        **plain,
        methods=tuple(dict.fromkeys(given["methods"])) if "methods" in given else None,
        inboxes=tuple(_inbox(entry, n, base, sources) for n, entry in enumerate(given.get("inbox", []), 1)),
        devices=tuple(_device(entry, number, base) for number, entry in enumerate(given.get("pmu", []), 1)),
        exports=tuple(_export(entry, n, base) for n, entry in enumerate(given.get("export", []), 1)),
        sources=sources,
        maintain=_maintain(given.get("maintain", {})),
        recipients=tuple(_recipient(entry, n, base) for n, entry in enumerate(given.get("notify", []), 1)),
    )


def _source(name: str, entry: Any, base: Path) -> Source:
    with _placed(f"[source.{name}]"):
        _require_keys(entry, "kind")
        return Source(entry["kind"], _ingest_options(entry, entry["kind"], ("kind",), base))


def _inbox(entry: Any, number: int, base: Path, sources: dict[str, Source]) -> Inbox:
    with _placed(f"[[inbox]] {number}"):
        _require_keys(entry, "folder", "kind")
        options = _ingest_options(entry, entry["kind"], ("folder", "kind", "source"), base)
        if "source" in entry:
            require_one_of(str(entry["source"]), sources, "source")
            options = sources[entry["source"]].options_for(entry["kind"]) | options
        return Inbox(_path(base, entry["folder"]), entry["kind"], options)


def _device(entry: Any, number: int, base: Path) -> Device:
    with _placed(f"[[pmu]] {number}"):
        _require_keys(entry, "address")
        return Device(Address.parse(entry["address"]), _ingest_options(entry, "readings", ("address",), base))


def _ingest_options(
    entry: dict[str, Any], kind: str, own_keys: tuple[str, ...], base: Path
) -> dict[str, Any]:
    hints = get_type_hints(kind_module(kind).Options)
    for key in entry:
        require_one_of(key, [*own_keys, *hints], "key")
    options = {
        key: _path(base, str(value)) if Path in get_args(hints[key]) else value
        for key, value in entry.items()
        if key in hints
    }
    build_settings(kind_module(kind).Options, options, f"ingest {kind}")
    return options


def _export(entry: Any, number: int, base: Path) -> Export:
    with _placed(f"[[export]] {number}"):
        _require_keys(entry, "query", "file")
        _check_keys(entry, {"query": str, "file": str})
        format_of(Path(entry["file"]))
        return Export(entry["query"], _path(base, entry["file"]))


def _recipient(entry: Any, number: int, base: Path) -> Recipient:
    with _placed(f"[[notify]] {number}"):
        return read_recipient(entry, number, base)


def _maintain(entry: dict[str, Any]) -> dict[str, Any]:
    with _placed("[maintain]"):
        _check_keys(entry, {"keep": dict, "grace_hours": float, "compact": bool})
        rules = [f"{table}={days}" for table, days in entry.get("keep", {}).items()]
        build_settings(maintain.Settings, entry | {"keep": rules}, "maintain")
        return entry


def _require_keys(entry: Any, *keys: str) -> None:
    for key in keys:
        require(isinstance(entry, dict) and isinstance(entry.get(key), str), f'it needs {key} = "...".')


def _check_keys(entry: dict[str, Any], types: dict[str, Any]) -> None:
    for key, value in entry.items():
        require_one_of(key, types, "key")
        fits = type(value) is types[key] or (types[key], type(value)) == (float, int)
        wanted = (
            f"[[{key}]], with double brackets"
            if key in ("inbox", "pmu", "export", "notify")
            else _TYPES.get(types[key])
        )
        require(fits, f"write {key} as {wanted or 'true or false'}.")


def _path(base: Path, text: str) -> Path:
    return base / Path(text).expanduser()


@contextmanager
def _placed(place: str) -> Iterator[None]:
    try:
        yield
    except GridhouseError as error:
        raise GridhouseError(f"{place}: {error}") from None
