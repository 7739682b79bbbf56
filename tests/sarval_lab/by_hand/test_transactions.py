"""A hand-in is worked out, shown and stored whole. A writer waits its turn, and what is half done gets finished."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import typer
from typer.testing import CliRunner

from sarval_lab import FitSettings, InputError, ValidationRequest
from sarval_lab.by_hand.submitting import work_out
from sarval_lab.by_hand.worksheets import try_to_advance
from sarval_lab.campaign.entries import Analysed
from sarval_lab.campaign.places import NoBench
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import correct_values
from sarval_lab.campaign.store import Store, StoreError
from sarval_lab.campaign.turns import turn_at
from sarval_lab.cli.commands import remeasure
from sarval_lab.console import views
from sarval_lab.procedures.validation import open_validation
from sarval_lab.settling import catch_up, settle
from tests.amendments import stored
from tests.support import sarval, sarval_json
from tests.worksheets import filled, save


@pytest.fixture
def table(folder):
    """The whole of step 1."""
    open_validation(folder, NoBench(), ValidationRequest(seed=2, training_size=200, fit=FitSettings(max_nrmse=0.9)))
    with Campaign(folder) as campaign:
        settle(campaign)
    return save(folder.parent / "in.csv", filled(folder / "to-measure.csv"))


def fill_disk(monkeypatch, for_kind):
    append = Store.append

    def append_unless_full(store, *entries):
        if any(isinstance(each, for_kind) for each in entries):
            raise StoreError("The disk is full.")
        append(store, *entries)

    monkeypatch.setattr(Store, "append", append_unless_full)


def killed_after_storing(folder, table):
    with Campaign(folder) as campaign:
        work_out(campaign, table, "Zoë").store(campaign)


def test_working_it_out_stores_nothing(folder, table):
    with Campaign(folder) as campaign:
        seal = campaign.chain.seal
        assert len(work_out(campaign, table, "Zoë").receipt.taken) == 200
    assert stored(folder).chain.seal == seal
    assert not (folder / "handed-in").exists()


def test_a_disk_that_is_full_at_once_says_that_nothing_was_stored(folder, table, monkeypatch):
    fill_disk(monkeypatch, object)
    with pytest.raises(InputError, match=r"The disk is full\. Nothing of in\.csv was stored"):
        killed_after_storing(folder, table)
    assert stored(folder).measured == 0


def test_a_disk_that_fills_during_the_analysis_says_that_the_results_are_stored(folder, table, monkeypatch):
    killed_after_storing(folder, table)
    with monkeypatch.context() as patched, Campaign(folder) as campaign:
        fill_disk(patched, Analysed)
        assert settle(campaign).trouble == "The results are stored, but their analysis is not done. The disk is full."
        assert "The disk is full" in views.trouble_after_catching_up(folder)
    assert views.trouble_after_catching_up(folder) == ""
    assert views.summary(folder, views.stamp(folder))["worksheet"]["points"] == 50


def test_one_who_looks_renews_a_worksheet_that_a_kill_has_left_behind(folder, table):
    killed_after_storing(folder, table)
    with Campaign(folder) as campaign:
        try_to_advance(campaign)
        assert catch_up(campaign) == ""
    assert len(filled(folder / "to-measure.csv")) == 50


def test_a_correction_waits_for_the_hand_in_before_it(folder, table):
    def correct():
        with turn_at(folder) as campaign:
            assert campaign.of_step("test")
            correct_values(campaign, 1, None, campaign.points[0].counted.result.sar10g * 0.99, "A typo", "Ann")
            return settle(campaign)

    with ThreadPoolExecutor(1) as pool:
        with turn_at(folder) as campaign:
            correction = pool.submit(correct)
            with pytest.raises(TimeoutError):
                correction.result(1.5)
            work_out(campaign, table, "Zoë").store(campaign)
            settle(campaign)
        assert not correction.result().trouble
    assert stored(folder).points[0].counted.purpose == "corrected"


@pytest.mark.slow
@pytest.mark.parametrize(("points", "answer", "waiting"), [("1-11", "n", 0), ("1-11", "y", 11), ("1-10", "n", 10)])
def test_a_terminal_asks_before_many_repeats(folder, table, monkeypatch, points, answer, waiting):
    sarval("submit", folder, table, status=(0, 3))
    monkeypatch.setattr(remeasure, "can_ask", lambda as_json: True)
    app = typer.Typer()
    app.command()(remeasure.remeasure)
    CliRunner().invoke(app, [str(folder), "--points", points, "--reason", "A bubble"], input=answer)
    assert sum(bool(point.repeat_requested) for point in stored(folder).points) == waiting


@pytest.mark.slow
def test_rows_that_stand_in_two_training_tables_are_named(folder, table):
    rows = filled(folder / "to-measure.csv")
    first = save(folder.parent / "first.csv", rows[:100])

    def remarks(later_rows):
        later = save(folder.parent / "later.csv", later_rows)
        return sarval("model", "create", first, later, "-o", folder.parent / "model.json", status=(0, 1)).stderr

    assert "used twice" not in remarks(rows[100:])
    assert "used twice" in remarks(rows[98:])


@pytest.mark.slow
def test_the_commands(folder, table):
    preview = sarval_json("submit", folder, table, "--preview")
    assert len(preview["receipt"]["taken"]) == 200
    assert stored(folder).measured == 0
    killed_after_storing(folder, table)
    assert sarval_json("status", folder)["points"] == 250
    assert len(filled(folder / "to-measure.csv")) == 50

    mistyped = sarval("remeasure", folder, "--points", "4-103", "--reason", "A bubble").stdout
    assert "That is 100 points to measure again" in mistyped
    assert "--withdraw" in mistyped
    withdrawn = sarval_json("remeasure", folder, "--points", "1-100", "--withdraw", "--reason", "A typo")
    assert withdrawn["repeats_waiting"] == [101, 102, 103]

    value = stored(folder).points[0].counted.result.sar10g * 0.99
    sarval("remeasure", folder, "--points", 1, "--values", value, "--reason", "A typo")
    assert stored(folder).points[0].counted.result.sar10g == value
