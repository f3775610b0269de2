"""Kernels are cached on disk, and an upgrade leaves that cache behind."""

import shutil
import subprocess
import sys

from gridhouse.udfs import arrays

CALLER = """
from .arrays import compiled
from .callee import value

@compiled
def twice():
    return 2 * value()
"""
CALLEE = "from .arrays import compiled\n\n@compiled\ndef value():\n    return {}\n"


def test_a_kernel_follows_a_change_in_another_file(tmp_path):
    package = tmp_path / "kernels"
    package.mkdir()
    shutil.copy(arrays.__file__, package)
    (package / "caller.py").write_text(CALLER)
    for value in (1, 21):
        (package / "callee.py").write_text(CALLEE.format(value))
        command = [sys.executable, "-c", "from kernels.caller import twice; print(twice())"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == 2 * value
