"""Readings from PMUs and concentrators, by IEEE C37.118."""

import hashlib
import threading
from collections import Counter
from collections.abc import Sequence
from contextvars import copy_context
from itertools import groupby
from typing import Self

from ...warehouse import Warehouse
from ..common.c37118.receiver import Paired, Receiver
from ..nightly.inbox import Device, Inbox
from ..nightly.steps import Steps
from .link import Link
from .spool import Spool

_CLOSING_S = 2.0  # A link that is still connecting after this is left to end with the process.


class Devices:
    """Each device has a thread. They share a spool where they can, since every file loaded has a fixed cost."""

    is_done = False

    def __init__(self, house: Warehouse, devices: Sequence[Device]) -> None:
        self._stop = threading.Event()
        self._error: Exception | None = None
        self._spools: dict[str, Spool] = {}
        self._threads = []
        seen: Counter[tuple[str, int]] = Counter()
        for device in devices:
            options = hashlib.sha256(repr(sorted(device.options.items())).encode()).hexdigest()[:8]
            seen[options, device.address.idcode] += 1  # Within a file, only the IDCODE tells streams apart.
            name = f"spool-{options}-{seen[options, device.address.idcode]}"
            if name not in self._spools:
                inbox = Inbox(house.path / "watch" / name, "readings", device.options)
                self._spools[name] = Spool(inbox, "live.c37", _has_data)
            call = (self._follow, device, self._spools[name])  # In our context, so warnings go where ours do.
            self._threads.append(threading.Thread(target=copy_context().run, args=call, daemon=True))

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join(_CLOSING_S)
        for spool in self._spools.values():
            spool.end_batch()

    def may_end_mid_tick(self, settle_s: float) -> bool:
        """One device's frame holds all of its tick."""
        return len(self._threads) > 1

    def load(self, steps: Steps) -> None:
        for spool in self._spools.values():
            spool.load(steps)
        if self._error:
            raise self._error

    def _follow(self, device: Device, spool: Spool) -> None:
        def deliver(paired: list[Paired]) -> None:
            for configuration, pairs in groupby(paired, key=lambda pair: pair[0].as_sent):
                spool.write(device.address, configuration, b"".join(frame for _, frame in pairs))

        try:
            Link(device.address, deliver, self._stop).run()
        except Exception as error:  # Such as a full disk.
            self._error = error


def _has_data(batch: bytes) -> bool:
    """A crash can leave a batch that ends before its first data frame does."""
    receiver = Receiver()
    return bool(receiver.receive(batch) or receiver.finish())
