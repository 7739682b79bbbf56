"""Helpers that tests of every package share."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pypdf
import pytest

from tests import warm

ROOT = Path(__file__).parent.parent
SARVAL = [sys.executable, "-m", "sarval_lab"]


def measured(name):
    """A published measurement file. They are GPL, so they are kept beside the project and not in it."""
    path = ROOT.parent / "shared" / "data" / "measured" / name
    if not path.exists():
        pytest.skip("the published measurements are not in ../shared/data/measured")
    return path


def sarval(*arguments, status=0, **options):
    """Runs the command in a process of its own and checks its exit status."""
    options.setdefault("input", "")
    # Benchmarks use this too, and must pay for a whole start.
    if warm.IS_POSSIBLE and "PYTEST_CURRENT_TEST" in os.environ and options.keys() <= {"input", "cwd"}:
        done = warm.run(list(map(str, arguments)), **options)
    else:
        done = subprocess.run([*SARVAL, *map(str, arguments)], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode in (status if isinstance(status, tuple) else (status,)), done.stdout + done.stderr
    return done


def sarval_json(*arguments, status=0, **options):
    return json.loads(sarval(*arguments, "--json", status=status, **options).stdout)


def raises_if(condition, kind, match=None):
    """For a test that runs on both sides of a threshold."""
    return pytest.raises(kind, match=match) if condition else nullcontext()


def wait_until(condition, timeout_s=60):
    """For another process or thread to get somewhere. The time limit is no measure of speed."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


@contextmanager
def background(*arguments, **options):
    process = subprocess.Popen(
        [*SARVAL, *map(str, arguments)], **{"stdin": subprocess.DEVNULL, "text": True, **options}
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def simulator(folder, *options):
    """`sarval simulate` in a process of its own. Gives its bench file and its truth log."""
    bench, truth = folder / "virtual.toml", folder / "truth.jsonl"
    with background("simulate", "--write-bench", bench, "--truth-log", truth, *options, stderr=subprocess.DEVNULL):
        wait_until(bench.exists)
        yield bench, truth


def pdf_text(path):
    return " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(path).pages).split())
