"""The main job, through the command line."""

import csv
import json

import openpyxl
import pypdf
import pytest

from sarval_lab import load_model, read_measurements
from sarval_lab.campaign.record import Campaign
from sequences.configuration import SITE_COLUMNS
from sequences.tables.reading import read_table
from tests.support import measured, pdf_text, sarval, sarval_json, simulator
from tests.truth import assert_agrees, assert_safe, read_truth
from tests.worksheets import filled, save

pytestmark = pytest.mark.slow


def test_the_demo_validates_and_a_lab_can_follow_with_its_model(tmp_path):
    done = sarval("demo", "--json", cwd=tmp_path)
    result, out = json.loads(done.stdout), tmp_path / "sarval-demo"
    assert result["passed"]
    assert result["validated"]
    assert result["simulated"]
    assert result["measured"] > 450
    assert done.stderr.count("\n") < 20
    assert "left" in done.stderr
    assert '"event"' not in done.stderr
    assert all(json.loads(line)["simulated"] for line in (out / "log.jsonl").read_text().splitlines())
    assert "VALIDATED at 10 g" in pypdf.PdfReader(out / "report.pdf").pages[0].extract_text()
    with (out / "critical.csv").open() as file:
        cases = list(csv.DictReader(file))
    assert len(cases) == result["points"] - 450
    assert all(float(case["pass"]) >= 5 for case in cases)
    # The exported files give the same answer as the run, and still say that they are simulated.
    by_hand = sarval_json("model", "confirm", out / "model.json", out / "test.csv")
    assert by_hand["simulated"]
    assert f"{by_hand['shapiro_p']:.3f}" == result["steps"][1]["criteria"][1]["value"]

    with simulator(tmp_path, "--seed", 2) as (bench, log):
        command = ("validate", "--bench", bench, "--campaign", tmp_path / "lab", "--model", out / "model.json")
        lab = sarval_json(*command, "--seed", 7)
        assert lab["validated"]
        assert 50 <= lab["measured"] < 150
        assert sarval_json(*command)["measured"] == lab["measured"]
        assert "seed was 7 and is now 8" in sarval(*command, "--seed", 8, status=2).stderr
    with Campaign(tmp_path / "lab") as campaign:
        assert_agrees(campaign, read_truth(log))
        trained = {each.configuration.key for each in load_model(out / "model.json").training}
        assert not campaign.of_step("training")
        assert len({p.configuration.key for p in campaign.of_step("test")} - trained) == 50


def test_the_demo_on_an_ordinary_bench_ends_with_a_verdict_and_a_report(tmp_path):
    assert sarval_json("demo", "--ordinary", "--out", tmp_path)["validated"]
    assert "VALIDATED at 10 g" in pypdf.PdfReader(tmp_path / "report.pdf").pages[0].extract_text()
    with Campaign(tmp_path) as campaign:
        assert all(point.counted.result.is_coarse for point in campaign.points)


def test_the_flawed_demo_fails_on_its_measurements(tmp_path):
    result = sarval_json("demo", "--scenario", "flawed", "--out", tmp_path, status=1)
    assert not result["passed"]
    assert [step["state"] for step in result["steps"]] == ["failed", "not done", "not done"]
    failing = [each.configuration for each in read_measurements(tmp_path / "training.csv") if not each.within_mpe]
    assert failing
    assert all(each.frequency_mhz > 4500 and each.distance_mm <= 10 for each in failing)


def test_a_repeat_of_a_training_point_has_the_analysis_done_again(tmp_path):
    with simulator(tmp_path, "--scenario", "scanning", "--seed", 1) as (bench, _):
        folder = tmp_path / "campaign"
        assert sarval_json("validate", "--bench", bench, "--campaign", folder, "--seed", 1, "--training-size", 200)[
            "validated"
        ]
        before = load_model(folder / "model.json")
        assert before.fit.scale[-2:] == (0, 0)
        sarval("remeasure", folder, "--points", "3-4", "--reason", "A draught")
        waiting = sarval_json("status", folder)
        assert not waiting["passed"]
        assert waiting["repeats_waiting"] == [3, 4]
        assert sarval_json("remeasure", folder, "--points", 5, "--reason", "Too", "--bench", bench)["validated"]
    after = load_model(folder / "model.json")
    assert [row for row, (a, b) in enumerate(zip(before.values_db, after.values_db, strict=True), 1) if a != b] == [
        3,
        4,
        5,
    ]


def test_a_repeat_by_hand_has_the_report_written_anew(tmp_path):
    folder = tmp_path / "campaign"
    worksheet = folder / "to-measure.csv"
    report = folder / "report.pdf"
    sarval("validate", "--by-hand", "--campaign", folder, "--seed", 2, "--uncertainty", "25%", status=3)
    assert not report.exists()
    while worksheet.exists():
        sarval("submit", folder, save(tmp_path / "filled.csv", filled(worksheet)))
    assert "VALIDATED at 10 g" in pdf_text(report)

    sarval("remeasure", folder, "--points", 410, "--reason", "The cable was loose")
    waiting = pdf_text(report)
    assert "VALIDATED" not in waiting
    assert "UNFINISHED" in waiting
    assert "The cable was loose" in waiting

    done = sarval_json("submit", folder, save(tmp_path / "filled.csv", filled(worksheet)))
    repeated = pdf_text(report)
    assert "VALIDATED at 10 g" in repeated
    assert done["seal"] in repeated


def test_the_published_list_is_planned_measured_and_given_back(tmp_path):
    listed, folder = measured("system1_training.csv"), tmp_path / "campaign"
    plan = sarval_json("plan", listed)
    assert (plan["points"], plan["antenna_mounts"], plan["setups"], plan["prompts"]) == (400, 21, 48, 48)
    with simulator(tmp_path) as (bench, log):
        assert sarval_json("run", listed, "--bench", bench, "--campaign", folder)["measured"] == 400
    truth = read_truth(log)
    assert_safe(truth)
    assert sum(event["event"] == "mount" for event in truth) == 48
    with Campaign(folder) as campaign:
        readings = assert_agrees(campaign, truth).levelling_readings
        deviations = [each.deviation_db for each in campaign.measurements(campaign.points)]
    assert sum(readings) / len(readings) <= 3

    sarval("export", folder, "-o", tmp_path / "out.csv")
    header = (tmp_path / "out.csv").read_text().splitlines()[0].split(",")
    assert header == [*SITE_COLUMNS, "sar1g", "u1g", "sar10g", "u10g", "simulated"]
    assert read_table(tmp_path / "out.csv").configurations == read_table(listed).configurations
    sarval("export", folder, "-o", tmp_path / "out.xlsx")
    assert [each.deviation_db for each in read_measurements(tmp_path / "out.xlsx")] == pytest.approx(
        deviations, abs=1e-6
    )
    sarval("export", folder, "--full", "-o", tmp_path / "full.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "full.xlsx").active.values)
    assert len(rows) == 1 + len(readings)
    assert {"delivered_dbm", "reflected_dbm", "operator", "time"} <= set(rows[0])


@pytest.mark.parametrize(
    ("system", "options"), [("system1", ()), ("csar3d", ("--mass", "1g")), ("csar3d", ("--fit", "published"))]
)
def test_create_and_confirm_pass_on_the_real_measurements(tmp_path, system, options):
    created = sarval_json("model", "create", measured(f"{system}_training.csv"), *options, "-o", tmp_path / "m.json")
    assert created["passed"]
    assert {"nrmse", "range", "partial_sill", "nugget", "outliers"} <= created.keys()
    confirmed = sarval_json(
        "model", "confirm", tmp_path / "m.json", measured(f"{system}_test.csv"), "--uncertainty", "30 %"
    )
    assert confirmed["passed"]
    assert confirmed["shapiro_p"] > 0.05
