"""Starts commands from a process that has the slow libraries loaded. That saves up to two seconds a command.

The project itself is not loaded there, so each command still imports what it needs, in its own order.
"""

import importlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

LIBRARIES = [
    *("matplotlib.backends.backend_agg", "matplotlib.figure", "openpyxl", "pydantic", "pytest", "pyvisa"),
    *("reportlab.platypus", "rich.live", "scipy.stats", "skgstat", "structlog", "typer", __name__),
]
IS_POSSIBLE = sys.platform == "linux"


def run(arguments, input="", cwd=None):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / name for name in ("in", "out", "err")]
        files[0].write_text(input, encoding="utf-8")
        process = context.Process(target=_command, args=(arguments, files, cwd or Path.cwd(), dict(os.environ)))
        process.start()
        try:
            process.join()
        finally:
            process.kill()
        texts = [file.read_text(encoding="utf-8") for file in files[1:]]
    return subprocess.CompletedProcess(arguments, process.exitcode, *texts)


def _command(arguments, files, cwd, environment):
    for number, file in enumerate(files):
        os.dup2(os.open(file, os.O_RDWR | os.O_CREAT), number)
    sys.stdin = open(0, encoding="utf-8", closefd=False)  # noqa: SIM115
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["sarval", *arguments]
    importlib.import_module("sarval_lab.cli").main()
