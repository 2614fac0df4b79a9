import os
import subprocess
import sys

import pytest

SOURCE = """
import logging, sys
from central.dynamics.compiled import kernel

@kernel
def double(x):
    return 2 * x

logging.basicConfig(level=logging.INFO, format="%(message).9s", stream=sys.stdout)
print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.process
def test_kernels_work_where_the_install_folder_cannot_be_written(tmp_path):
    # Permissions do not stop root, but a file in a folder's place does.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "kernels.py").write_text(SOURCE)

    def run(cache):
        environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        command = [sys.executable, tmp_path / "kernels.py"]
        return subprocess.check_output(command, env=environment | {"XDG_CACHE_HOME": str(cache)}, text=True)

    assert [run(tmp_path / "cache") for _ in range(2)] == ["Compiling\n42 0\n", "42 1\n"]
    assert run(tmp_path / "__pycache__") == "Compiling\n42 0\n"
