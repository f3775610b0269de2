"""Following inboxes. A file is tried once it is whole, and again whenever it changes."""

import time
from collections.abc import Sequence
from pathlib import Path

from ..ingest.files import Stamp
from ..nightly.inbox import Inbox
from ..nightly.steps import Steps, in_loading_order


class Folders:
    def __init__(self, inboxes: Sequence[Inbox], once: bool) -> None:
        self._followers = [_Follower(inbox) for inbox in in_loading_order(inboxes)]
        self._once = once

    @property
    def is_done(self) -> bool:
        return self._once and not any(follower.is_settling for follower in self._followers)

    def may_end_mid_tick(self, settle_s: float) -> bool:
        return False

    def load(self, steps: Steps) -> None:
        has_new_grid = False
        for follower in self._followers:
            if has_new_grid:  # Files may have been refused because it was missing.
                follower.tried.clear()
            with steps.noting("ingest", str(follower.inbox.folder)):
                follower.load(steps)
            has_new_grid |= follower.inbox.kind == "grid" and bool(steps.ingested)


class _Follower:
    """It remembers only the files that are in the folder now."""

    def __init__(self, inbox: Inbox) -> None:
        self.inbox = inbox
        self.is_settling = False
        self.tried: set[tuple[Path, Stamp]] = set()
        self._seen_at: dict[tuple[Path, Stamp], float] = {}

    def load(self, steps: Steps) -> None:
        inbox, listing = self.inbox, self.inbox.listing()
        self.tried &= set(listing.items())
        untried = {path: stamp for path, stamp in listing.items() if (path, stamp) not in self.tried}
        new = inbox.not_loaded(steps.house, untried)
        self._seen_at = {file: self._seen_at.get(file, time.time()) for file in new.items()}
        settled = [
            file for file, at in self._seen_at.items() if inbox.wait_s(*file, steps.config.settle_s, at) <= 0
        ]
        self.is_settling = len(settled) < len(new)
        whole = [file for file in settled if inbox.is_at_rest(*file)]
        before = len(steps.problems)
        steps.load(inbox, [path for path, _ in whole])
        has_failed = any(problem.subject == str(inbox.folder) for problem in steps.problems[before:])
        self.tried |= (untried.items() - new.items()) | (set() if has_failed else set(whole))
