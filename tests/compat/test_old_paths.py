import importlib
import subprocess
import sys

from gridhouse.compat import MOVED


def test_each_old_path_gives_the_module_itself():
    for old, new in MOVED.items():
        assert importlib.import_module(f"gridhouse.{old}") is importlib.import_module(f"gridhouse.{new}")


def test_an_old_path_works_as_a_programs_first_import():
    program = "from gridhouse.udfs import lodf; from gridhouse.pipelines.meters.settings import Settings"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
