import sys
from pathlib import Path

import pytest

from tests.commands import run

SAMPLE = """
import subprocess
import threading

import pytest

@pytest.fixture
def postgres(): ...

@pytest.fixture
def store(postgres): ...

@pytest.fixture
def child():
    subprocess.run("true")

def test_plain(): ...

def test_with_a_database(store): ...

@pytest.mark.slow
def test_campaign(): ...

@pytest.mark.process
def test_marked(child): ...

def test_unmarked_fixture(child): ...

def test_unmarked_thread():
    thread = threading.Thread(target=lambda: subprocess.run("true"))
    thread.start()
    thread.join()
"""


@pytest.mark.process
def test_the_quick_tier_leaves_out_marked_tests_and_fails_those_that_start_a_process(tmp_path):
    (tmp_path / "tests").mkdir()
    (tmp_path / "tests/test_sample.py").write_text(SAMPLE)
    options = "-p", "tiers", "-o", f"pythonpath={Path(__file__).parent}", "--import-mode=importlib", "-rA"
    printed = run((sys.executable, "-m", "pytest"), *options, "-m", "quick", cwd=tmp_path, code=1).stdout
    for outcome, name in (("PASSED", "plain"), ("ERROR", "unmarked_fixture"), ("FAILED", "unmarked_thread")):
        assert f"{outcome} tests/test_sample.py::test_{name}" in printed
    assert "3 deselected" in printed
    assert "test_sample.py:15 started a process" in printed
