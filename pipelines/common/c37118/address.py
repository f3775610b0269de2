"""Where a PMU or a concentrator is reached."""

from dataclasses import dataclass
from typing import Literal
from urllib.parse import urlsplit

from ....warehouse import GridhouseError

Transport = Literal["tcp", "udp", "listen"]
_TRANSPORTS: dict[str, Transport] = {
    "c37118": "tcp",
    "c37118+tcp": "tcp",
    "c37118+udp": "udp",
    "c37118+listen": "listen",  # For a device that sends UDP unasked. The host is then this machine.
}
_USUAL_PORTS = {"tcp": 4712, "udp": 4713, "listen": 4713}


@dataclass(frozen=True)
class Address:
    text: str
    transport: Transport
    host: str
    port: int
    idcode: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        try:
            parts = urlsplit(text)
            transport, idcode = _TRANSPORTS[parts.scheme], int(parts.path.strip("/"))
            if parts.hostname and 0 <= idcode <= 0xFFFF and not parts.query:
                parts.hostname.encode("idna")  # Refuses what cannot be a host's name.
                return cls(text, transport, parts.hostname, parts.port or _USUAL_PORTS[transport], idcode)
        except (KeyError, ValueError):
            pass
        raise GridhouseError(
            f'"{text}" is not a PMU address. Write c37118://HOST:PORT/IDCODE, with the IDCODE that is set in '
            "the device. For UDP begin with c37118+udp://, or with c37118+listen:// if it sends unasked."
        )

    def __str__(self) -> str:
        return self.text
