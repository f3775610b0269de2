"""A JSON webhook. Its URL is a secret, so no error repeats any part of it."""

import json
import math
import re
import ssl
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, HTTPSHandler, Request, build_opener

from ...warehouse import GridhouseError
from ..common.settings import require
from .channel import TIMEOUT_S, Secret
from .message import Message

_MOST_LISTED = 20  # In the text, which is read in a chat.
_MOST_ROWS = 1000  # Incidents in the JSON.
_FEW = 5  # Incidents in the second try, if the service finds the message too large.
_URL = re.compile(r"https?://[\w.\-:\[\]]+([/?][!-~]*)?", re.ASCII)


@dataclass(frozen=True)
class Webhook:
    url: Secret
    ca_file: Path | None = None

    @property
    def name(self) -> str:
        return "webhook"

    @property
    def address(self) -> str:
        """A URL in the environment can be renewed without the recipient seeming new."""
        return f"${self.url.variable}" if self.url.variable else self.url.read()

    def send(self, message: Message) -> None:
        url = checked_url(self.url.read().strip())
        status = self._post(url, payload(message, _MOST_LISTED, _MOST_ROWS))
        if status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            status = self._post(url, payload(message, _FEW, _FEW))
        require(
            200 <= status < 300,
            f"The server answered with HTTP status {status}. Check the URL, and the service.",
        )

    def _post(self, url: str, content: dict[str, Any]) -> int:
        body = json.dumps(content, default=lambda moment: moment.isoformat()).encode()
        try:
            opener = build_opener(
                _NoRedirects, HTTPSHandler(context=ssl.create_default_context(cafile=self.ca_file))
            )
            request = Request(url, body, {"Content-Type": "application/json", "User-Agent": "gridhouse"})
            with opener.open(request, timeout=TIMEOUT_S) as response:
                return response.status
        except HTTPError as error:
            with error:
                return error.code
        except (OSError, HTTPException, ValueError) as error:
            raise GridhouseError(_explained(getattr(error, "reason", error))) from None


class _NoRedirects(HTTPRedirectHandler):
    """A redirected POST becomes a GET, and the message would be lost with every sign of success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def checked_url(url: str) -> str:
    require(
        _URL.fullmatch(url),
        "The webhook's URL must begin with https:// or http://, and hold no space or user name.",
    )
    return url


def payload(message: Message, most_listed: int, most_rows: int) -> dict[str, Any]:
    return {
        "text": "\n\n".join(map(_for_chat, [message.subject, *message.paragraphs(most_listed)])),
        "warehouse": message.warehouse,
        "day": message.day,
        "incidents": [{name: _finite(v) for name, v in row.items()} for row in message.incidents[:most_rows]],
        "incident_count": len(message.incidents),
        "problems": list(message.failures[:most_rows]),
        "silent_sensors": list(message.silent[:most_rows]),
        "report_url": message.report_url,
        "is_trial": message.is_trial,
    }


def _for_chat(text: str) -> str:
    """Slack reads <…> as a link or a call to everyone, and Teams reads […](…) as a link."""
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("](", "] (")


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _explained(cause: object) -> str:
    if isinstance(cause, ssl.SSLCertVerificationError):
        return (
            "The server's certificate is not trusted. "
            "If your own authority signed it, name that authority's certificate with ca_file."
        )
    said = getattr(cause, "strerror", None) or type(cause).__name__
    return f"The server could not be reached ({said}). Check the URL, and the network."
