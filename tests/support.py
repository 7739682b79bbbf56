"""Helpers that tests of every package share."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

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
    done = subprocess.run([*SARVAL, *map(str, arguments)], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def sarval_json(*arguments, status=0, **options):
    return json.loads(sarval(*arguments, "--json", status=status, **options).stdout)
