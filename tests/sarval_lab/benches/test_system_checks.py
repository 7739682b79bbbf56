"""The daily system check, certificates, the history, and the way there from a new bench file."""

import math
import re
import sqlite3
import subprocess
from datetime import date

import pytest

from sarval_lab import InputError, load_bench
from sarval_lab.bench.instruments import require_connections
from sarval_lab.bench.limits import Limits
from sarval_lab.bench.presets import Answers, bench_file
from sarval_lab.campaign.entries import Liquid
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.launch import run_campaign
from sarval_lab.procedures.checks.daily import open_system_check
from sarval_lab.procedures.registry import judge
from sarval_lab.reports.history import read_history
from sarval_lab.virtual.bench import Simulation, virtual_bench
from tests import fakes, records
from tests.lab import ROWS, edited
from tests.support import SARVAL, sarval, sarval_json

TWO = '[{ source = "D2450", distance_mm = 10, power_dbm = 24 }, { source = "D5200", distance_mm = 10, power_dbm = 17 }]'
# The catalogue has 75.6 and 21.3 W/kg.
TARGET = "{ frequency_mhz = 5200, distance_mm = 10, sar1g = 80.16, sar10g = 22.63 }"
PAPER = f"{{ serial = 1016, calibration_due = 2001-01-01, targets = [{TARGET}] }}"


def checked(directory, bench, high_db, **options):
    open_system_check(directory, bench, **options)
    return records.carry_on(directory, bench, lambda point: high_db * (point.configuration.source == "D5200"))


@pytest.mark.parametrize(("ratio", "passes"), [(0.95, False), (0.96, True), (1.16, True), (1.17, False)])
def test_a_dipole_is_held_against_its_own_certificate(tmp_path, ratio, passes):
    bench = fakes.bench(system_check=TWO, certificates__D5000=PAPER)
    verdict = judge(checked(tmp_path, bench, 10 * math.log10(ratio)))
    assert verdict.headline == f"SYSTEM CHECK {'PASSED' if passes else 'FAILED'}, for D2450 and D5200"
    assert "D5200 (serial 1016) at 10 mm against its certificate, 1 g" in str(verdict)
    assert "D5000: used after its calibration was due, on 2001-01-01." in verdict.remarks


def test_every_dipole_opens_and_closes_a_campaign(tmp_path):
    bench = fakes.bench(system_check=TWO)
    campaign = records.listed(tmp_path, bench, lambda point: 0.5 * (point.number == len(ROWS) + 4))
    assert [(step.state, len(step.criteria)) for step in judge(campaign).steps] == [
        ("passed", 2),
        ("passed", 1),
        ("failed", 2),
    ]


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("frequency_mhz = 5200, distance_mm = 10, sar1g = 8.0, sar10g = 2.2", "for one watt"),
        ("frequency_mhz = 5200, distance_mm = 10, sar1g = 22, sar10g = 80", "wrong way round"),
        ("distance_mm = 10, sar1g = 80, sar10g = 22", "needs its frequency_mhz"),
        ("frequency_mhz = 5200, distance_mm = 11, sar1g = 80, sar10g = 22", "for no source"),
    ],
)
def test_a_certificate_that_cannot_be_right_is_refused(target, cause):
    with pytest.raises(InputError, match=cause):
        fakes.bench(certificates__D5000=f"{{ targets = [{{ {target} }}] }}")


def test_the_liquid_is_recorded_and_a_slip_is_refused(tmp_path):
    bench = fakes.bench(system_check=TWO)
    for liquid in (Liquid(permittivity=1.8), Liquid(conductivity_s_m=39.2), Liquid(temperature_c=25.5)):
        with pytest.raises(InputError, match="D2450: its"):
            open_system_check(tmp_path, bench, liquids={"D2450": liquid})
    verdict = judge(checked(tmp_path, bench, 0, sources=["d2450"], liquids={"D2450": Liquid(39.2, 1.8, 22)}))
    assert verdict.remarks == ("Liquid at D2450 at 10 mm: permittivity 39.2, conductivity 1.8 S/m, temperature 22 °C.",)


def test_yesterdays_check_is_not_given_out_as_todays(tmp_path):
    def on(day):
        return fakes.bench(system_check=TWO, simulation=f"{{ control_port = 1, start = 2027-01-{day}T08:00:00 }}")

    checked(tmp_path, on(11), 0)
    open_system_check(tmp_path, on(11))
    with pytest.raises(InputError, match="holds the system check of 2027-01-11"):
        open_system_check(tmp_path, on(12))


def test_the_history_keeps_failed_and_replaced_checks_and_names_what_it_leaves_out(tmp_path):
    bench = fakes.bench(system_check=TWO)
    checked(tmp_path / "a", bench, 1.0)
    with Campaign(tmp_path / "a") as campaign:
        request_repeats(campaign, [2], "Air under the phantom", "Zoë")
    records.carry_on(tmp_path / "a", bench, lambda point: 0.1)
    records.listed(tmp_path / "b", bench)
    checked(tmp_path / "c", bench, 0)
    with sqlite3.connect(tmp_path / "c" / "campaign.sqlite") as db:
        db.execute("UPDATE seals SET seal = 'x' WHERE id = 3")
    history, problems = read_history([tmp_path, tmp_path / "a"])
    assert sorted((each.passed, each.is_replaced) for each in history["D5200 at 10 mm"]) == [
        (False, True),
        *[(True, False)] * 3,
    ]
    assert ["has been altered" in each for each in problems] == [True]
    result = sarval_json("history", tmp_path, "-o", tmp_path / "trend.png")
    assert result["passed"]
    assert len(result["checks"]) == 7
    assert (tmp_path / "trend.png").stat().st_size > 10_000


@pytest.mark.parametrize("preset", ["hand", "folder", "automatic"])
def test_each_preset_leads_to_a_first_system_check(tmp_path, preset):
    path, check = tmp_path / "bench.toml", {"source": "D2450", "distance_mm": 10, "power_dbm": 24}
    path.write_text(edited(bench_file(Answers(preset, meters="epm", antennas=("D2450",))), {"system_check": [check]}))
    new = load_bench(path)
    assert len(new.settings.unfilled) == 6
    assert len(re.findall(r"(?m)^\w+ = ", new.text)) < 40
    assert not re.search(r"(?m)^(gain_db|max_\w*dbm) = \d", new.text)
    assert "no value yet" in Limits(new).problems(fakes.point())[-1]
    with pytest.raises(InputError, match=r"amplifier\.gain_db has no value yet"):
        require_connections(new)
    with virtual_bench(tmp_path / "virtual.toml", Simulation(seed=2, like=path)) as (_, bench):
        open_system_check(tmp_path / "today", bench)
        assert run_campaign(tmp_path / "today", bench).verdict.passed


def test_init_asks_a_few_questions_at_a_terminal(tmp_path):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    with open(ours, "wb", buffering=0) as keys, open(theirs, "rb") as terminal:  # noqa: PTH123 - descriptors
        keys.write(b'folder\nhp\nkeysight\n\nMy "system"\nD835, D9\nd835 D2450\n')
        subprocess.run([*SARVAL, "bench", "init", tmp_path / "b.toml"], stdin=terminal, stdout=terminal, check=True)
    settings = load_bench(tmp_path / "b.toml").settings
    assert (settings.sar.driver, settings.generator.driver, settings.system.name) == (
        "folder",
        "keysight",
        'My "system"',
    )
    assert settings.antennas == ("D835", "D2450")


@pytest.mark.parametrize(
    "resource",
    [
        "TCPIP0::127.0.0.1::5025::SOCKT",
        "TCPIP0::127.0.0.1::5025",
        "TCPIP0::127.0.1::5025::SOCKET",
        "127.0.0.1",
        "GPIB0::1x",
        "TCPIP0::<host>::5025::SOCKET",
        "TCPIP0::localhost::50x5::SOCKET",
    ],
)
def test_a_mistyped_resource_is_called_that(resource):
    with pytest.raises(InputError, match=r"sar\.resource '.*' is mistyped"):
        require_connections(fakes.bench(sar__resource=f'"{resource}"'))


def test_the_command_gives_status_1_for_a_failed_check(make_lab):
    lab = make_lab({"system_check": {"source": "D2450", "distance_mm": 10, "power_dbm": 24}}, seed=2)
    command = ("system-check", "--bench", lab.bench.path, "--conductivity", "1,8", "--campaign")
    assert sarval_json(*command, lab.folder / "a")["passed"]
    assert (lab.folder / "a" / "report.pdf").exists()
    lab.edit(
        {
            "certificates.D2450": {
                "calibrated": date(2026, 1, 1),
                "targets": [{"distance_mm": 10, "sar1g": 60, "sar10g": 24}],
            }
        }
    )
    assert "FAIL  D2450 at 10 mm against its certificate, 1 g" in sarval(*command, lab.folder / "b", status=1).stdout
