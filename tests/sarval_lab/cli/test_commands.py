"""Commands on files, and what they do with bad input."""

import csv
import subprocess
import sys

import pypdf
import pytest

from sarval_lab import create_model, save_model
from sequences.sampling.samples import sample
from sequences.tables.reading import read_table
from simulators.sar_error import SCENARIOS, SarError
from tests.lab import ROWS, write_list
from tests.support import sarval, sarval_json
from tests.synthetic import measure, write_measurements

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, error = tmp_path_factory.mktemp("files"), SarError(SCENARIOS["array"], 3)
    save_model(create_model(measure(error, sample(400, 1))), folder / "model.json")
    test = measure(error, sample(50, 2))
    write_measurements(folder / "test.csv", test)
    write_measurements(folder / "bad.csv", [test[0].model_copy(update={"deviation_db": -1.47}), *test[1:]])
    return folder


def test_help_imports_nothing_heavy():
    code = "import sys, sarval_lab.cli; print({'numpy', 'pydantic', 'pyvisa', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_fresh_seed_is_told_and_repeats_the_draw(tmp_path):
    options = ("sample", "--size", 30, "--angles", 0, 90, "--area", 20, 0)
    seed = sarval_json(*options, "-o", tmp_path / "a.csv")["seed"]
    sarval(*options, "--seed", seed, "-o", tmp_path / "b.xlsx")
    drawn = read_table(tmp_path / "a.csv").configurations
    assert drawn == read_table(tmp_path / "b.xlsx").configurations
    assert all(each.angle_deg <= 90 and abs(each.x_mm) <= 10 and each.y_mm == 0 for each in drawn)


def test_verify_fails_a_point_past_the_mpe_and_writes_its_report(files, tmp_path):
    assert sarval_json("verify", files / "test.csv", "--mass", "1g")["passed"]
    result = sarval_json("verify", files / "bad.csv", "--report", tmp_path / "r.pdf", "--system", "name=Sœur", status=1)
    assert (result["points"], result["past_mpe"], result["worst_deviation_db"]) == (50, [2], pytest.approx(-1.47))
    page = pypdf.PdfReader(tmp_path / "r.pdf").pages[0].extract_text()
    assert all(words in page for words in ("FAILED", "Sœur", "49 of 50", "At 1 g"))
    assert page.count("not done") == 3


def test_search_then_predict_agree(files, tmp_path):
    model, cases = files / "model.json", tmp_path / "cases.csv"
    found = sarval_json(
        "model",
        "search",
        model,
        "--mpe",
        1.1,
        "--population",
        50,
        "--seed",
        1,
        "-o",
        cases,
        "--report",
        tmp_path / "r.pdf",
    )
    sarval("model", "predict", model, cases, "--mpe", 1.1, "-o", tmp_path / "predicted.csv")
    with (tmp_path / "predicted.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == found["cases"] > 0
    assert list(rows[0])[-3:] == [
        "predicted_db",
        "model_error_db",
        "failure_percent",
    ]
    assert [float(row["failure_percent"]) for row in rows] == pytest.approx(
        [float(row["pass"]) for row in rows], abs=0.006
    )
    assert "UNFINISHED" in pypdf.PdfReader(tmp_path / "r.pdf").pages[0].extract_text()


def test_a_setting_reaches_the_engine(files):
    assert sarval_json(
        "model", "confirm", files / "model.json", files / "test.csv", "--set", "min_shapiro_p=0.999", status=1
    )


def test_a_model_that_was_made_with_other_targets_is_remarked_on(tmp_path):
    training = write_measurements(tmp_path / "training.csv", measure(SarError(SCENARIOS["array"], 3), sample(400, 1)))
    sarval("model", "create", training, "-o", tmp_path / "model.json")
    export = ("model", "export", tmp_path / "model.json", "-o", tmp_path / "site.json")
    assert sarval_json(*export)["remarks"] == []

    own = tmp_path / "own.csv"
    own.write_text("source,distance,target_sar1g,target_sar10g\nD2450,10,56.0,26.5\n")
    remarks = sarval_json(*export, "--catalogue", own)["remarks"]
    assert "model.json was made with other targets than those given now, for D2450." in remarks


def test_plan_writes_the_order_and_a_chart(tmp_path):
    listed = write_list(tmp_path / "list.csv", ROWS[::-1])
    text = sarval(
        "plan", listed, "--start", "2027-01-11 08:00", "-o", tmp_path / "o.csv", "--chart", tmp_path / "t.png"
    ).stdout
    assert text.startswith("Mon 11 Jan 08:00  Mount D300 at 25 mm")
    assert "2 antenna mounts, 3 set-ups" in text
    assert read_table(tmp_path / "o.csv").configurations[0].antenna == "D300"
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


def test_bad_input_gets_one_message_and_status_2_before_any_instrument_is_touched(lab, files):
    good, folder = write_list(lab.folder / "good.csv"), lab.folder
    (folder / "wrong.toml").write_text(lab.bench.text.replace("max_mean_dbm", "max_men_dbm"))
    run = ("run", "--campaign", lab.directory, "--bench")
    cases = {
        "absent.csv: there is no such file": (*run, lab.bench.path, folder / "absent.csv"),
        "row 3: antenna 'D9' is not in the catalogue": (
            *run,
            lab.bench.path,
            write_list(folder / "a.csv", [ROWS[0], "D9,9,1,M1,5,0,0,0"]),
        ),
        "row 2: x 'left' is not a number": (
            *run,
            lab.bench.path,
            write_list(folder / "b.csv", ["D300,300,30,M1,25,0,left,0"]),
        ),
        "limits.max_men_dbm: is not a known setting": (*run, folder / "wrong.toml", good),
        "good.csv is not a bench file": (*run, good, good),
        "results would overwrite": ("validate", "--bench", lab.bench.path, "--campaign", files),
        "is not a campaign": ("status", folder),
        "5-3 runs backwards": ("remeasure", lab.directory, "--points", "1,5-3", "--reason", "A draught"),
        "no column sar10g": ("verify", good),
        "also an input": ("plan", good, "-o", good),
        "not a virtual bench's file": ("simulate", "--write-bench", good),
        "is a model for 10g": ("model", "confirm", files / "model.json", files / "test.csv", "--mass", "1g"),
        "sensitivity": ("model", "search", files / "model.json", "--set", "sensitivity=0.7", "-o", folder / "c.csv"),
    }
    for message, arguments in cases.items():
        done = sarval(*arguments, status=2)
        assert message in done.stderr
        assert done.stdout == ""
    assert lab.truth == []
    assert not lab.directory.exists()


def test_a_bench_that_cannot_be_reached_stops_with_status_3(lab):
    lab.edit({"generator.timeout_s": 0.05})
    lab.faults.unreachable.add("generator")
    done = sarval(
        "run", write_list(lab.folder / "list.csv"), "--bench", lab.bench.path, "--campaign", lab.directory, status=3
    )
    assert "Generator at TCPIP0::127.0.0.1" in done.stdout
    assert "RF MAY STILL BE ON" in done.stderr
    assert "RF MAY STILL BE ON" in sarval("bench", "off", lab.bench.path, status=3).stdout
