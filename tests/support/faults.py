"""Jobs in child processes that die, run out of disk or start together."""

import errno
import itertools
import math
import multiprocessing
import os
import resource
import signal
import sys
from collections import Counter
from pathlib import Path

from gridhouse.warehouse import GridhouseError

# A fork of the test's own process would inherit DuckDB's threads and locks.
CHILDREN = multiprocessing.get_context("forkserver")
CHILDREN.set_forkserver_preload(
    [
        "pytest",
        "pandas",
        "scipy.linalg",
        *(f"numba.{name}" for name in ("np.arraymath", "np.linalg", "cpython.unicode", "typed.dictimpl")),
        "gridhouse.pipelines.detect.flows.gridwatch",
        "gridhouse.pipelines.export",
        "gridhouse.pipelines.ingest.readings",
        "gridhouse.pipelines.maintain",
    ]
)
KILLED = -signal.SIGKILL
_MOST_REPEATS = {"os.rename.parquet": 3, "os.remove.parquet": 2, "os.remove.json": 2}


class Child:
    """Runs `fault()` and then `job()`."""

    def __init__(self, job, fault):
        self._outcome, sender = CHILDREN.Pipe(duplex=False)
        self._process = CHILDREN.Process(target=_run, args=(job, fault, sender), daemon=True)
        self._process.start()

    def outcome(self):
        """None if the job finished, its message if it was refused, and otherwise its exit code."""
        self._process.join()
        return self._process.exitcode or self._outcome.recv()


def _run(job, fault, sender):
    fault()
    try:
        job()
    except GridhouseError as error:
        sender.send(str(error))
    else:
        sender.send(None)


def kill_at_step(house, step):
    _at_step(house, step, lambda: os.kill(os.getpid(), signal.SIGKILL))


def fill_disk_at_step(house, step):
    def fail():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    _at_step(house, step, fail)


def limit_file_size(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def _at_step(house, step, strike):
    """Strike before every step from that one on. A step is a change to the warehouse outside its drafts.

    Of the steps that repeat table by table and commit nothing, only the first few count.
    """
    steps, repeats = itertools.count(), Counter()

    def take_step(kind):
        repeats[kind] += 1
        if repeats[kind] <= _MOST_REPEATS.get(kind, math.inf) and next(steps) >= step:
            strike()

    def watch(event, arguments):
        writes = event == "open" and "w" in (arguments[1] or "")
        if writes or event in ("os.rename", "os.remove"):
            target = str(arguments[event == "os.rename"])
            is_aside = target.startswith(str(house / "staging")) or target.endswith(
                ("#draft", "_spare_log.json")
            )
            if target.startswith(str(house)) and not is_aside:
                take_step(event + Path(target).suffix)

    sys.addaudithook(watch)
