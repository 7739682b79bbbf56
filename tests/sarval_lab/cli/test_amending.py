"""Amendments, plans and resuming, through the command line."""

import pytest

from sarval_lab import load_model, save_model
from sequences.sampling.samples import sample
from simulators.sar_error import SCENARIOS, SarError
from tests.amendments import BANDS, makers_model, stored
from tests.support import pdf_text, sarval, sarval_json
from tests.synthetic import measure, write_measurements

pytestmark = pytest.mark.slow


def test_a_folder_is_enough_to_resume_to_plan_and_to_amend(tmp_path):
    save_model(makers_model(BANDS), tmp_path / "model.json")
    options = ("--by-hand", "--model", "model.json", "--test-size", 30, "--system", "name=Ours")
    assert sarval_json("validate", *options, "--plan", cwd=tmp_path)["hours"] > 0
    assert [each.name for each in tmp_path.iterdir()] == ["model.json"]
    sarval("validate", *options, "--campaign", "first", cwd=tmp_path, status=3)
    (tmp_path / "model.json").unlink()
    folder = (tmp_path / "first").rename(tmp_path / "moved")

    assert sarval_json("validate", "--campaign", folder, status=3)["points"] == 30
    assert sarval_json("plan", folder)["steps"][0]["points"] == 30
    refusal = sarval("validate", "--campaign", folder, "--uncertainty", "29%", status=2).stderr
    assert "--uncertainty" in refusal.partition("sarval amend")[2]

    change = ("amend", folder, "--uncertainty", "29%", "--reason", "A new budget")
    assert not sarval_json(*change, "--preview")["stored"]
    assert stored(folder).amendments == []
    assert "raised from 20–28 % to 29 %" in sarval_json(*change)["verdict"]
    sarval("report", folder, "-o", tmp_path / "report.pdf")
    assert "A new budget" in pdf_text(tmp_path / "report.pdf")


def test_a_model_is_made_of_several_tables(tmp_path):
    measured = measure(SarError(SCENARIOS["array"], 2), sample(300, 2))
    parts = {"whole": measured, "a": measured[:200], "b": measured[200:]}
    tables = {name: write_measurements(tmp_path / f"{name}.csv", part) for name, part in parts.items()}
    one = sarval_json("model", "create", tables["whole"], "-o", tmp_path / "one.json")
    two = sarval_json("model", "create", tables["a"], tables["b"], "-o", tmp_path / "two.json", "--mass", "both")
    assert two["masses"]["10g"]["points"] == 300
    assert two["masses"]["10g"]["nrmse"] == pytest.approx(one["nrmse"])
    assert len({each.row for each in load_model(tmp_path / "two.json").training}) == 300
