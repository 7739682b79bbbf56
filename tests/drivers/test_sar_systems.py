import json
import os
from dataclasses import replace
from functools import partial

import pytest

from drivers.errors import BadReading, NoAnswer, Refused
from drivers.roles import Identity, SarRequest, SarResult
from drivers.sar.folder import FolderSarSystem, FolderSettings
from drivers.sar.scpi import SarCommands, ScpiSarSystem
from sarval_lab.bench.exports.reading import result_for
from sarval_lab.bench.instrument_sections import FolderSar
from tests.drivers.transcript import expecting, hello, thrice
from tests.fakes import bench

IDN = "Maker,SAR,1,1.0"
REQUEST = SarRequest("abc", "D2450", 2450, "M5", 20, 10, 0, 0, 0)
START = [
    *("ABOR", ("MEAS:STAT?", "IDLE"), "CONF:FREQ 2450000000", 'CONF:MOD "M5"', 'INIT "abc"'),
    *(("MEAS:STAT?", "BUSY"), ("SYST:ERR?", '0,"No error"')),
]


def fetched(*replies):
    return [("MEAS:STAT?", "DONE"), *(("FETC?", reply) for reply in replies)]


def test_scpi_keeps_what_the_system_gives():
    reply = '"abc",2450,5.1,2.4,0.27,0.25,9.91E37,22.1'
    with expecting(*hello(IDN), *START, ("MEAS:STAT?", "BUSY"), *fetched(reply, reply)) as link:
        system = ScpiSarSystem(link)
        system.start(REQUEST)
        assert [system.poll(), system.poll()] == [None, SarResult(5.1, 2.4, 0.27, 0.25, None, 22.1)]


def test_scpi_a_lost_digit_is_caught_by_fetching_twice():
    good = '"abc",2450,15.1,7.4,,,,'
    with expecting(
        *hello(IDN), *START, *fetched(good.replace("15.1", "5.1"), good), ("*IDN?", IDN), *fetched(good, good)
    ) as link:
        system = ScpiSarSystem(link)
        system.start(REQUEST)
        assert system.poll().sar1g == 15.1


@pytest.mark.parametrize(
    "reply", ['"old",2450,5,2,,,,', '"abc",835,5,2,,,,', '"abc",2450,9.91E37,2,,,,', '"abc",2450,0,0,,,,']
)
def test_scpi_takes_no_result_that_is_stale_or_no_value(reply):
    with expecting(*hello(IDN), *START, *fetched(reply, reply)) as link:
        system = ScpiSarSystem(link)
        system.start(REQUEST)
        with pytest.raises(BadReading):
            system.poll()


def test_scpi_with_a_labs_own_strings_and_text_that_stays_text():
    commands = SarCommands(
        abort="STOP", start=("GO {frequency_mhz},{modulation}",), state="ST?", busy="1", done="2",
        fetch="RES?", fields=("sar10g", "-", "sar1g"), errors="",
    )  # fmt: skip
    steps = ["STOP", ("ST?", "0"), 'GO 2450,"a"";*RST"', ("ST?", "+1"), ("ST?", "2"), *[("RES?", "2.4,x,5.1")] * 2]
    with expecting(*hello(IDN), *steps) as link:
        system = ScpiSarSystem(link, commands)
        system.start(replace(REQUEST, modulation='a";*RST'))
        assert system.poll() == SarResult(5.1, 2.4)


def test_scpi_does_not_start_while_an_old_result_stands():
    with expecting(*hello(IDN), *thrice(IDN, "ABOR", ("MEAS:STAT?", "DONE"))) as link, pytest.raises(Refused):
        ScpiSarSystem(link).start(REQUEST)


class Folder:
    def __init__(self, path, columns=None, **settings):
        self.path, self.time = path, 0.0
        sar, self.told = FolderSar(driver="folder", folder="", **({"columns": columns} if columns else {})), []
        read = partial(result_for, bench(), sar)
        self.system = FolderSarSystem(
            FolderSettings(path, **settings), Identity("", ""), lambda: self.time, read, self.told.append
        )

    def settled(self):
        self.system.poll()
        self.time += 3
        return self.system.poll()


def test_folder_takes_no_old_touched_or_copied_file(tmp_path):
    folder, old = Folder(tmp_path), tmp_path / "old.csv"
    old.write_text("sar1g,sar10g\n9,8\n")
    os.utime(old, (1e9, 1e9))
    folder.system.start(REQUEST)
    assert folder.settled() is None
    old.touch()
    (tmp_path / "copy.csv").write_text("sar1g,sar10g\n7,6\n")
    os.utime(tmp_path / "copy.csv", (1e9, 1e9))
    assert folder.settled() is None
    old.write_text("sar1g,sar10g\n5.1,2.4\n")
    assert folder.settled() == SarResult(5.1, 2.4)


def test_folder_says_why_it_does_not_look_at_a_new_file(tmp_path):
    (tmp_path / "before.txt").touch()
    (folder := Folder(tmp_path)).system.start(REQUEST)
    for name in ("moved.csv", "result.txt", ".part"):
        (tmp_path / name).write_text("sar1g,sar10g\n7,6\n")
    os.utime(tmp_path / "moved.csv", (1e9, 1e9))
    assert folder.settled() is None
    assert folder.settled() is None
    moved, other = sorted(folder.told)
    assert "dated before this measurement" in moved
    assert "result.txt is passed over: it does not fit" in other


def test_folder_takes_no_half_written_file(tmp_path):
    folder, path = Folder(tmp_path), tmp_path / "new.csv"
    folder.system.start(REQUEST)
    for text in ("", "sar1g,sar", "sar1g,sar10g\n", "sar1g,sar10g\n5.1,2"):
        path.write_text(text)
        assert folder.settled() is None
    path.write_text("sar1g,sar10g\n5.1,2.4\n")
    assert folder.system.poll() is None
    assert folder.settled() == SarResult(5.1, 2.4)


def test_folder_with_a_labs_columns_a_request_file_and_an_id(tmp_path):
    columns = {"id": "Run", "sar1g": "SAR 1g", "sar10g": "SAR 10g", "u10g": "Unc. [%]", "liquid_c": "T [°C]"}
    folder = Folder(tmp_path, columns=columns, request_file=tmp_path / "next.json")
    folder.system.start(REQUEST)
    assert json.loads((tmp_path / "next.json").read_text())["frequency_mhz"] == 2450
    for run, expected in (("late", None), ("abc", SarResult(5.1, 2.4, u10g=0.25, liquid_c=21.5))):
        text = f"Export\r\n\r\nRun;sar 10g;SAR 1g;Unc. [%];T [°C]\r\n{run};2,4;5,1;25;21,5\r\n"
        (tmp_path / f"{run}.csv").write_text(text, encoding="utf-16")
        assert folder.settled() == expected
    assert folder.told == ["The SAR system's file late.csv is passed over: its id is 'late', not 'abc'."]


@pytest.mark.parametrize(
    "files",
    [
        ["sar1g,sar10g\n5,2\n", "sar1g,sar10g\n6,3\n"],
        ["sar1g,sar10g\n5,2\n6,3\n"],
        ["a,b\n5,2\n"],
        ["sar1g,sar10g\n5,x\n"],
    ],
    ids=["two files", "two rows", "other columns", "no number"],
)
def test_folder_does_not_guess(tmp_path, files):
    folder = Folder(tmp_path)
    folder.system.start(REQUEST)
    for number, text in enumerate(files):
        (tmp_path / f"{number}.csv").write_text(text)
    with pytest.raises(BadReading):
        folder.settled()


def test_a_folder_that_is_gone_is_a_fault(tmp_path):
    with pytest.raises(NoAnswer, match="does not exist"):
        Folder(tmp_path / "share").system.initialise()
