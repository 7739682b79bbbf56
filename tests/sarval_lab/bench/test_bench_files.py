import codecs
from datetime import date

import pytest

from sarval_lab import Controls, InputError, load_bench
from sarval_lab.bench.losses import load_table
from sarval_lab.faults import BenchFault
from sarval_lab.launch import calibrate_bench
from sarval_lab.station.checking import check_bench
from sarval_lab.virtual.bench import DEFAULT_BENCH
from tests.lab import KEYSIGHT, TWO_SLOTS, edited
from tests.support import sarval, sarval_json
from tests.truth import assert_safe


@pytest.mark.slow
def test_init_writes_a_file_that_loads_and_check_says_what_is_left_to_do(tmp_path):
    path = tmp_path / "bench.toml"
    sarval("bench", "init", cwd=tmp_path)
    path.write_bytes(codecs.BOM_UTF8 + path.read_bytes())
    assert "not overwritten" in sarval("bench", "init", path, status=2).stderr
    problems = sarval_json("bench", "check", path, status=1)["problems"]
    assert sum("resource is empty" in each for each in problems) == 5
    assert "bench calibrate" in problems[-1]


@pytest.mark.parametrize(
    ("changes", "causes"),
    [
        (
            {"system.u10g": 25, "generator.driver": "hp", "forward_meter": None},
            ["system.u10g", "generator.driver", "forward_meter: is missing"],
        ),
        ({"format_version": 2}, ["format version 2"]),
        ({"limits.max_mean_dbm": float("nan")}, ["limits.max_mean_dbm"]),
        (
            {"antennas": ["D9"], "limits.antenna_max_dbm": {"D5200": 30}, "slots.0.forward_loss": "no.csv"},
            ["D9", "D5200", "no.csv"],
        ),
        ({"slots": [{"channel": "1"}, {"channel": "2"}]}, ["needs a [switch]"]),
        ({"operator.hours": "nine to five"}, ["must be like"]),
        ({"generator.waveforms": {"M3": "a\nOUTP ON"}}, ["one line"]),
        ({"forward_meter.resource": "X", "reflected_meter.resource": "X"}, ["same sensor"]),
        ({"sar.commands": {"start": ["GO {colour}"]}}, ["colour"]),
        ({"sar.commands": {"strat": ["GO"]}}, ["strat"]),
        ({"system_check": {"source": "D5000", "distance_mm": 10, "power_dbm": 20}}, ["not one source"]),
    ],
)
def test_a_wrong_bench_file_is_refused_with_every_cause(tmp_path, changes, causes):
    (tmp_path / "bench.toml").write_text(edited(DEFAULT_BENCH.read_text(), changes))
    with pytest.raises(InputError) as refusal:
        load_bench(tmp_path / "bench.toml")
    assert all(cause in str(refusal.value) for cause in ["bench.toml", *causes])


def test_check_names_each_instrument_and_lists_every_problem_with_nothing_moved(make_lab):
    lab = make_lab(KEYSIGHT | TWO_SLOTS)
    found = check_bench(lab.bench)
    assert not found.problems
    assert ["no [watchdog]" in each for each in found.warnings] == [True, False]
    assert [each.model for each in found.instruments.values()][:3] == ["N5182B", "N1914A", "N1914A"]
    assert len(found.instruments) == 6
    del lab.virtual.generator.library["M7"]
    lab.faults.unreachable.add("switch")
    lab.edit(
        {
            "switch.timeout_s": 0.05,
            "slots.1.reflected_loss": None,
            "notify.urls": ["nonsense"],
            "sar.calibration_due": date(2020, 1, 1),
        }
    )
    found = check_bench(lab.bench)
    for problem, words in zip(
        found.problems, ["'M7'", "RF switch at", "slot 2 has no reflected loss", "notify.urls"], strict=True
    ):
        assert words in problem
    assert "2020-01-01" in found.warnings[0]
    assert not lab.events("move")
    assert not lab.events("rf_on")


@pytest.mark.parametrize("family", [{}, KEYSIGHT | TWO_SLOTS], ids=["rs", "keysight"])
def test_calibration_finds_the_true_losses_and_a_run_can_use_them(make_lab, family):
    lab = make_lab(family)
    slots = range(len(lab.bench.losses))
    lab.edit({f"slots.{slot}.{port}_loss": None for slot in slots for port in ("forward", "reflected")})
    assert len(sarval_json("bench", "calibrate", lab.bench.path)["tables"]) == 2 * len(slots)
    assert_safe(lab.truth)
    assert max(event["power_dbm"] for event in lab.events("power")) <= 5
    lab.bench = load_bench(lab.bench.path)
    for slot in slots:
        for mhz in (300, 2450, 5800):
            assert lab.bench.loss_db("forward", slot, mhz) == pytest.approx(
                lab.physics.path_loss_db("forward", slot, mhz), abs=0.02
            )
            assert lab.bench.loss_db("reflected", slot, mhz) == pytest.approx(
                lab.physics.path_loss_db("reflected", slot, mhz), abs=0.3
            )
    assert "# What the virtual bench is like" in lab.bench.text
    assert lab.run(["D835,835,30,M1,15,0,0,0"]).finished
    lab.assert_sound()


def test_calibration_with_the_amplifier_off_stores_nothing(lab):
    lab.set(amplifier_on=False)
    with pytest.raises(BenchFault):
        calibrate_bench(lab.bench, Controls(), "tester")
    assert lab.bench.path.read_text() == lab.bench.text
    assert not list(lab.folder.glob("*.csv"))
    assert_safe(lab.truth)


LOSS_FILES = {
    "a.csv": "Frequency (GHz);Loss [dB]\n1;20\n1,4;40\n",
    "db.s2p": "! A coupler\n# MHz S DB R 50\n1000 -30 0 -20 5 -1 0 -30 0\n1400 -30 0 -40 5 -1 0 -30 0 ! end\n",
    "ma.s2p": "#\n1 0 0 0.1 5 1 0 0 0\n1.4 0 0 0.01 5 1 0 0 0\n1 2.5 0.5 45 10\n",
    "ri.S2P": "# hz s ri r 50\n1e9 0 0 0.06 0.08 1 0 0 0\n1.4e9 0 0 0 -0.01 1 0 0 0\n",
    "v2.ts": "[Version] 2.0\n# MHz S DB R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Reference]\n50 50\n"
    "[Network Data]\n1000 0 0 -1 0 -20 0 0 0\n1400 0 0 -1 0\n-40 0 0 0\n[End]\n",
}


@pytest.mark.parametrize("name", LOSS_FILES)
def test_loss_tables_are_interpolated_and_never_extrapolated(tmp_path, name):
    (tmp_path / name).write_text(LOSS_FILES[name])
    table = load_table(name, tmp_path, 500)
    assert [table.at(mhz) for mhz in (1000, 1100, 1400)] == pytest.approx([20, 25, 40])
    assert table.at(999) is table.at(1401) is load_table(name, tmp_path, 300).at(1100) is None


def test_losses_add_and_subtract_and_a_negative_one_is_refused(tmp_path):
    (tmp_path / "coupler.csv").write_text("frequency,loss\n1000,30\n1400,31\n")
    (tmp_path / "cable.csv").write_text("frequency,loss\n1200,1\n1600,2\n")
    table = load_table({"add": ["coupler.csv"], "subtract": ["cable.csv"]}, tmp_path, 500)
    assert (table.at(1100), table.at(1400)) == (None, 29.5)
    (tmp_path / "cable.csv").write_text("frequency,loss\n1200,-1\n")
    with pytest.raises(InputError, match="row 2: loss -1"):
        load_table("cable.csv", tmp_path, 500)


@pytest.mark.parametrize(
    ("source", "text", "cause"),
    [
        ([[1000, -30]], "", "the loss is -30 dB"),
        ([[1000, 30], [1000, 31]], "", "given twice"),
        ("a.s2p", "# MHz S DB\n1000 0 0 -30 0 0 0 0 0\n1000 0 0 -31 0 0 0 0 0\n", "given twice"),
        ("a.s2p", "1000 0 0 -30 0 0 0 0 0\n", "no line such as"),
        ("a.s2p", "# MHz S DB\n1000 0 0 -30 0 x\n", "cannot be read as a Touchstone file"),
        ("a.s2p", "# MHz Z DB\n1000 0 0 -30 0 0 0 0 0\n", "Z-parameters"),
        ("a.s1p", "# MHz S DB\n1000 -30 0\n", "needs two"),
        ("a.csv", "frequency,S21 (dB)\n1000,30\n", "row 2: S21 30"),
        ({"add": [], "subtract": ["a.csv"]}, "frequency,loss\n1000,30\n", "A sum of tables"),
    ],
)
def test_every_form_of_loss_table_gets_the_same_checks(tmp_path, source, text, cause):
    (tmp_path / (source if isinstance(source, str) else "a.csv")).write_text(text)
    with pytest.raises(InputError, match=cause):
        load_table(source, tmp_path, 500)


def test_a_couplers_four_ports_need_a_choice(tmp_path):
    rows = "".join(
        f"{mhz}"
        + "".join(f" {-10 * out - into} 0" + "\n" * (into == 4) for out in (1, 2, 3, 4) for into in (1, 2, 3, 4))
        for mhz in (1, 2)
    )
    (tmp_path / "c.s4p").write_text(f"# S GHz R 50 DB\n{rows}")
    with pytest.raises(InputError, match=r"ports = \[1, 3\]"):
        load_table("c.s4p", tmp_path, 1000)
    path, chosen = (
        tmp_path / "b.toml",
        {"add": [{"file": "c.s4p", "ports": [1, 3]}], "subtract": [{"file": "c.s4p", "ports": [1, 2]}]},
    )
    path.write_text(
        edited(
            DEFAULT_BENCH.read_text(),
            {
                "slots.0.forward_loss": chosen,
                "slots.0.reflected_loss": {"file": "c.s4p", "ports": [2, 4]},
                "limits.max_calibration_gap_mhz": 1000,
            },
        )
    )
    assert [load_bench(path).loss_db(port, 0, 1500) for port in ("forward", "reflected")] == pytest.approx([10, 42])


@pytest.mark.parametrize(
    "text",
    [
        'frequency,loss\n"1,000",20.0\n"1,400",40.0\n',
        "frequency;loss\n1.000;20,0\n1.400;40,0\n",
        "frequency (Hz);loss\n1 000 000 000;20\n1.400.000.000;40\n",
        "# DB MHZ S\n1400 0 0 -40 0 0 0 0 0\n1000 0 0 -20 0 0 0 0 0\n",
    ],
)
def test_separators_that_can_only_be_thousands_and_a_falling_sweep_are_read(tmp_path, text):
    (path := tmp_path / ("a.s2p" if "#" in text else "a.csv")).write_text(text)
    assert load_table(path.name, tmp_path, 500).at(1100) == pytest.approx(25)
