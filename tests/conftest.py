import os
import subprocess
import sys
from pathlib import Path

import pytest
from browser import browser  # noqa: F401  A fixture.
from demo_warehouse import demo_house, demo_output  # noqa: F401  Fixtures.
from hypothesis import HealthCheck, settings
from staged_files import trial  # noqa: F401  A fixture.

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture
def house(tmp_path):
    """The folder of a warehouse that does not exist yet."""
    return tmp_path / "house"


@pytest.fixture
def write(tmp_path):
    """Writes a small input file and returns its path."""

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def cli(house):
    """Runs the installed command on `house`. Slow to start: prefer the pipeline functions."""

    def run(*words, **options):
        command = [Path(sys.executable).with_name("gridhouse"), "-w", house, *words]
        return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)

    return run


@pytest.fixture(scope="session")
def cases():
    """The folder of outside data."""
    if not os.environ.get("GRIDHOUSE_CASES"):
        pytest.skip("GRIDHOUSE_CASES is not set")
    return Path(os.environ["GRIDHOUSE_CASES"])
