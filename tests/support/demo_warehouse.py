"""The demo's warehouse, built once for the whole test run and shared by all workers. Copy it to change it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock


@pytest.fixture(scope="session")
def demo_house(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base
    house, printed = shared / "demo.wh", shared / "demo.out"
    with FileLock(shared / "demo.lock"):
        if not printed.exists():
            command = [Path(sys.executable).with_name("gridhouse"), "-w", house, "demo"]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            assert done.returncode == 0, done.stderr
            printed.write_text(done.stdout)
    return house


@pytest.fixture(scope="session")
def demo_output(demo_house):
    """What `gridhouse demo` printed."""
    return demo_house.with_suffix(".out").read_text()
