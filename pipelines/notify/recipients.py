"""Reading one `[[notify]]` of gridhouse.toml. No message here repeats a value that may be a secret."""

import difflib
import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..common.progress import warn
from ..common.settings import require, require_one_of
from ..report.sections.findings import KIND_TITLES, SEVERITIES
from .channel import Channel, Secret
from .mail import SUBMISSION_PORT, Mail
from .webhook import Webhook, checked_url

_COMMON = {"severity": str, "kinds": list, "problems": bool, "report_url": str, "ca_file": str}
_WEBHOOK = {"webhook": str, "webhook_env": str}
_MAIL = {"email": list, "starttls": bool} | dict.fromkeys(
    ("from", "smtp", "user", "password", "password_env"), str
)
_WANTED = {str: "text in quotes", list: 'a list of texts, such as ["a", "b"]', bool: "true or false"}
_ADDRESS = re.compile(r"[\w.!#$%&'*+/^`{|}~-]+@[\w.-]+", re.ASCII)
_SERVER = re.compile(r"([\w.-]+)(?::(\d{1,5}))?", re.ASCII)


@dataclass(frozen=True)
class Recipient:
    number: int
    channel: Channel
    severity: str = "medium"  # The least that is told.
    kinds: tuple[str, ...] = ()  # All, if empty.
    problems: bool = True  # Whether failed runs and silent sensors are told.
    report_url: str | None = None  # Where the folder of reports is served.

    @property
    def name(self) -> str:
        return f"[[notify]] {self.number} ({self.channel.name})"

    @property
    def key(self) -> str:
        return hashlib.sha256(self.channel.address.encode()).hexdigest()[:12]

    @property
    def severities(self) -> list[str]:
        return list(SEVERITIES[: SEVERITIES.index(self.severity) + 1])


def read_recipient(entry: Any, number: int, base: Path) -> Recipient:
    """`base` is the folder that paths are relative to."""
    require(isinstance(entry, dict), "write each recipient under [[notify]], with double brackets.")
    for key in entry:
        require_one_of(key, _COMMON | _WEBHOOK | _MAIL, "key")
    is_mail = "email" in entry
    require(is_mail != bool(entry.keys() & _WEBHOOK), 'it needs either email = "..." or webhook = "...".')
    types = _COMMON | (_MAIL if is_mail else _WEBHOOK)
    given: dict[str, Any] = {
        key: [v] if types.get(key) is list and isinstance(v, str) else v for key, v in entry.items()
    }
    for key, value in given.items():
        require(key in types, f"{key} is for e-mail, and has no place beside a webhook.")
        has_texts = not isinstance(value, list) or all(isinstance(one, str) for one in value)
        require(type(value) is types[key] and has_texts, f"write {key} as {_WANTED[types[key]]}.")
    require_one_of(given.get("severity", "medium"), SEVERITIES, "severity")
    for kind in given.get("kinds", []):
        _check_kind(kind)
    ca_file = base / Path(given["ca_file"]).expanduser() if "ca_file" in given else None
    return Recipient(
        number,
        _mail(given, ca_file) if is_mail else _webhook(given, ca_file),
        kinds=tuple(given.get("kinds", ())),
        **{key: given[key] for key in ("severity", "problems", "report_url") if key in given},
    )


def _check_kind(kind: str) -> None:
    """A misspelt kind would never be told. But an added method may raise kinds of its own."""
    if difflib.get_close_matches(kind, KIND_TITLES, 1):
        require_one_of(kind, KIND_TITLES, "kind of incident")
    else:
        warn(f'[[notify]]: no built-in method raises "{kind}". They raise: {", ".join(KIND_TITLES)}.')


def _webhook(given: dict[str, Any], ca_file: Path | None) -> Webhook:
    if "webhook" in given:
        checked_url(given["webhook"])
    return Webhook(_secret(given, "webhook") or Secret(), ca_file)


def _mail(given: dict[str, Any], ca_file: Path | None) -> Mail:
    require(given["email"], "email lists no address.")
    require("from" in given, 'it needs from = "...", the address of the sender.')
    for address in (*given["email"], given["from"]):
        require(
            _ADDRESS.fullmatch(address), f"{address!r} is not one plain address, such as desk@example.org."
        )
    server = _SERVER.fullmatch(given.get("smtp", ""))
    require(server and int(server[2] or 0) < 2**16, 'it needs smtp = "HOST" or "HOST:PORT", the mail server.')
    assert server
    password, starttls = _secret(given, "password"), given.get("starttls", True)
    require(("user" in given) == bool(password), "give user and password_env together, or neither.")
    require(starttls or not password, "a password would be sent in the clear. Remove starttls = false.")
    port = int(server[2] or SUBMISSION_PORT)
    return Mail(
        tuple(given["email"]), given["from"], server[1], port, starttls, ca_file, given.get("user"), password
    )


def _secret(given: dict[str, Any], key: str) -> Secret | None:
    written, variable = given.get(key), given.get(f"{key}_env")
    require(written is None or variable is None, f"give {key} or {key}_env, and not both.")
    require(
        variable is None or re.fullmatch(r"[A-Z_][A-Z0-9_]*", variable),
        f"{key}_env takes the name of an environment variable, in capitals, and not its value.",
    )
    return Secret(written, variable) if written or variable else None
