"""What must fail a test, although it raises nothing in the test's own thread."""

import subprocess
import sys

import pytest

from tests.support import ROOT

SAMPLE = """
import threading
import warnings

def test_an_exception_in_a_thread():
    thread = threading.Thread(target=lambda: 1 / 0)
    thread.start()
    thread.join()

def test_a_warning_of_ours():
    warnings.warn_explicit("Ours.", RuntimeWarning, "kriging.py", 1, module="sarval_lab.engine.gp.kriging")

def test_a_warning_of_a_library():
    warnings.warn_explicit("Theirs.", DeprecationWarning, "pgp.py", 1, module="apprise.utils.pgp")
"""


@pytest.mark.slow
def test_an_exception_in_a_thread_and_a_warning_of_ours_fail_a_test(tmp_path):
    (tmp_path / "test_sample.py").write_text(SAMPLE)
    command = [sys.executable, "-m", "pytest", "-c", ROOT / "pyproject.toml", "-p", "no:cacheprovider", tmp_path]
    output = subprocess.run(command, capture_output=True, text=True).stdout
    assert "::test_an_exception_in_a_thread" in output.partition("short test summary")[2]
    assert "::test_a_warning_of_ours" in output.partition("short test summary")[2]
    assert "2 failed, 1 passed" in output
