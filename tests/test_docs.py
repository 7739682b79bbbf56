"""Runs each page's commands and Python, in order, from an empty folder."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack

import pytest

import sarval_lab
from sarval_lab.bench import settings
from sarval_lab.bench.instrument_sections import GeneratorSection, MeterSection
from sarval_lab.bench.loading import parse_bench
from sarval_lab.run import states
from sarval_lab.virtual.bench import DEFAULT_BENCH
from sequences.tables.reading import read_measurements
from tests.lab import edited
from tests.support import ROOT, background, sarval, wait_until

pytestmark = pytest.mark.slow

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(name, *languages):
    found = re.findall(r"```(\w*)\n(.*?)```", PAGES[name].read_text(encoding="utf-8"), re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "sh", "python")])
def test_the_commands_work(name, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    with ExitStack() as servers:
        for language, code in blocks(name, "sh", "python"):
            if language == "python":
                assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip(b"[]\r\n")
                continue
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program == "make":  # CI's own way in, and `make demo` is `sarval demo`.
                    assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
                elif arguments == ["demo"]:
                    continue  # It has a test of its own, and CI runs it from the wheel.
                elif arguments[0] == "simulate":
                    servers.enter_context(background(*arguments, cwd=tmp_path))
                    wait_until((tmp_path / arguments[arguments.index("--write-bench") + 1]).exists)
                elif arguments[0] == "serve":
                    service = servers.enter_context(
                        background(*arguments, "--port", 0, cwd=tmp_path, stdout=subprocess.PIPE)
                    )
                    address, token = [service.stdout.readline() for _ in range(2)][1].split()[-1].split("/?token=")
                elif program == "curl":
                    arguments = [
                        each.replace("$TOKEN", token).replace("http://127.0.0.1:8742", address) for each in arguments
                    ]
                    subprocess.run([program, *arguments], cwd=tmp_path, check=True, env=os.environ | {"no_proxy": "*"})
                else:
                    assert program == "sarval"
                    sarval(*arguments, cwd=tmp_path, status=int(line.partition("# exits with ")[2] or 0))


def test_the_sample_files_load(tmp_path):
    template = DEFAULT_BENCH.read_text()
    samples = [tomllib.loads(code) for name in PAGES for _, code in blocks(name, "toml")]
    benches = [
        parse_bench(edited(template, ({"amplifier": None} if "bands" in each else {}) | each), DEFAULT_BENCH)
        for each in samples
    ]
    assert len(benches) >= 8
    assert {each.settings.sar.driver for each in benches} == {"scpi", "folder", "plugin"}
    defaults = parse_bench(template, DEFAULT_BENCH).settings.sar.commands
    assert all(each.settings.sar.commands == defaults for each in benches if each.settings.sar.driver == "scpi")
    [(_, table)] = blocks("files.md", "csv")
    (tmp_path / "table.csv").write_text(table)
    assert read_measurements(tmp_path / "table.csv")[0].within_mpe


def test_links_lead_somewhere():
    for path in PAGES.values():
        for target in re.findall(r"\]\((?!https)([^)#]+)", path.read_text(encoding="utf-8")):
            assert (path.parent / target).exists(), (path.name, target)


def test_every_setting_and_public_name_is_documented():
    method = [
        name for each in ("Fit", "Confirm", "Search") for name in getattr(sarval_lab, f"{each}Settings").model_fields
    ]
    sections = (settings.LimitsSection, settings.DurationsSection, settings.BandSection, GeneratorSection, MeterSection)
    limits = [name for each in sections for name in each.model_fields]
    for page, names in {"method.md": method, "bench-file.md": limits, "architecture.md": sarval_lab.__all__}.items():
        assert [name for name in names if f"`{name}`" not in PAGES[page].read_text(encoding="utf-8")] == []


def test_the_state_diagram_shows_every_state_and_only_real_changes():
    [(_, diagram)] = blocks("architecture.md", "mermaid")
    drawn = set(re.findall(r"(\w+) --> (\w+)", diagram))
    real = {(each, to) for _, sources, to, _ in states.TRANSITIONS for each in sources}
    assert drawn <= real
    assert {state for edge in drawn for state in edge} == set(states.STATES)
