"""Sleep, log-off, other accounts, and the names of instruments."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path, PureWindowsPath
from unittest import mock

import pytest

from drivers.resources import canonical, visa_name
from sarval_lab.campaign.store import file_uri
from sarval_lab.locks import Mailbox, bench_stem
from sarval_lab.safety import windows
from sarval_lab.safety.awake import NOT_KEPT_AWAKE, kept_awake
from sarval_lab.safety.signals import handling_signals
from tests.lab import write_list
from tests.support import sarval_json, wait_until


@pytest.mark.skipif(sys.platform != "linux", reason="it stands in for systemd-inhibit")
@pytest.mark.parametrize("script", ['echo "$@" >"$0.held"; /bin/cat; : >"$0.released"', "exit 1", None])
def test_linux_is_kept_awake_or_the_operator_is_warned(tmp_path, monkeypatch, script):
    program, warnings = tmp_path / "systemd-inhibit", []
    monkeypatch.setenv("PATH", str(tmp_path))
    if script:
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)
    held, released = program.with_suffix(".held"), program.with_suffix(".released")
    with kept_awake(warnings.append):
        wait_until(lambda: warnings or (held.exists() and "--what=sleep" in held.read_text()))
        assert not released.exists()
    assert warnings == ([] if script and "cat" in script else [NOT_KEPT_AWAKE])
    wait_until(lambda: warnings or released.exists())


def test_windows_is_kept_awake_and_a_log_off_stops_the_run(monkeypatch):
    kernel, stops = mock.Mock(), []
    monkeypatch.setattr(windows, "kernel", lambda: kernel)
    with kept_awake(pytest.fail), handling_signals(stop=lambda: stops.append(1), pause=pytest.fail):
        handler, _ = kernel.SetConsoleCtrlHandler.call_args.args
        assert [handler(event) for event in (0, 1, 2, 5, 6)] == [0, 0, 1, 1, 1]
        assert len(stops) == 3
    assert [call.args[0].value for call in kernel.SetThreadExecutionState.call_args_list] == [0x80000001, 0x80000000]
    assert kernel.SetConsoleCtrlHandler.call_args.args == (handler, False)


def test_a_campaign_on_a_unc_path_has_a_uri_that_sqlite_takes():
    assert file_uri(PureWindowsPath(r"\\server\share\a b\c.sqlite")) == "file:////server/share/a%20b/c.sqlite"
    assert file_uri(PureWindowsPath(r"C:\runs\c.sqlite")) == "file:///C:/runs/c.sqlite"


@pytest.mark.parametrize(
    "names",
    [
        ("GPIB0::19", "GPIB0::19::INSTR", "gpib::19::instr"),
        ("COM3", "ASRL3::INSTR", "ASRLCOM3::INSTR", "asrl3"),
        ("/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR"),
        ("USB0::0x0AAD::0x0054::101::INSTR", "USB::2733::84::101::0::INSTR"),
        ("TCPIP0::localhost::5025::SOCKET", "TCPIP::127.0.0.1::5025::SOCKET"),
    ],
)
def test_one_instrument_has_one_lock_however_it_is_written(names):
    assert len({canonical(name) for name in names}) == len({bench_stem(name) for name in names}) == 1
    assert bench_stem(names[0]) not in map(bench_stem, ("GPIB1::19", "COM4", "TCPIP::127.0.0.1::5026::SOCKET"))


def test_a_serial_port_may_have_the_systems_own_name():
    assert [visa_name(name) for name in ("COM3", "/dev/ttyUSB0")] == ["ASRL3::INSTR", "ASRL/dev/ttyUSB0::INSTR"]


def as_account(number, work):
    def run():
        os.setuid(number)
        work()

    process = multiprocessing.get_context("fork").Process(target=run)
    process.start()
    process.join()
    return process.exitcode


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can act as two accounts")
def test_a_run_gets_the_words_of_other_accounts_in_a_sticky_folder():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o1777)
        mailbox = Mailbox.of_campaign(Path(folder))
        assert [as_account(n, lambda w=w: mailbox.send(w)) for n, w in ((60001, "stop"), (60002, "pause"))] == [0, 0]
        assert as_account(60003, lambda: sys.exit(mailbox.take() != ["stop", "pause"] or mailbox.take() != [])) == 0


def test_a_benchs_mailbox_takes_only_a_pause_and_only_a_new_one(lab):
    resource = lab.bench.settings.generator.resource
    Mailbox.of_bench(resource).send("pause")
    mailbox = Mailbox.of_bench(resource)
    for word in ("resume", "pause"):
        Mailbox.of_bench(resource).send(word)
    assert mailbox.take() == ["pause"]


def test_bench_off_says_so_if_it_cannot_pause_the_run(lab):
    path = bench_stem(lab.bench.settings.generator.resource).with_suffix(".mail")
    path.unlink(missing_ok=True)
    path.mkdir()
    lab.virtual.mishaps.begin("rf key")
    try:
        result = sarval_json("bench", "off", lab.bench.path, status=3)
    finally:
        path.rmdir()
    assert result["rf"] == "off"
    assert "NOT paused" in result["problem"]
    assert not lab.physics.rf_on


def test_the_plan_says_when_a_bench_runs_unattended_without_a_watchdog(lab):
    listed = write_list(lab.folder / "list.csv")
    assert "no [watchdog]" in sarval_json("plan", listed, "--bench", lab.bench.path)["unattended_note"]
    lab.edit({"sar": {"driver": "typed"}})
    assert not sarval_json("plan", listed, "--bench", lab.bench.path)["needs_watchdog"]
