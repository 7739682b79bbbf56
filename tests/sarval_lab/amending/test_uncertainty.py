"""Which uncertainty a point is held to, and what an amendment of it does."""

import csv
from dataclasses import replace

import pytest

from sarval_lab import InputError, ValidationRequest, load_model, save_model
from sarval_lab.by_hand.leaving import leave_worksheets
from sarval_lab.by_hand.worksheets import advance
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.places import NoBench
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.listing import open_list
from sarval_lab.procedures.validation import open_validation
from sequences.catalogue import load_catalogue
from sequences.judging import Result
from sequences.tables.reading import read_table
from sequences.tables.uncertainties import typed_uncertainty
from tests.amendments import BANDS, amend, bench_declaring, go_on, halved, makers_model, stored, validation, verdict_of
from tests.by_hand import submit
from tests.lab import write_list
from tests.records import carry_on
from tests.short_records import ON_A_BENCH, a_reading, a_start, new_record, off_by
from tests.worksheets import save


def declared(text):
    return typed_uncertainty(text, load_catalogue())


def a_list(folder, deviations_db, uncertainty="25%"):
    """Points 1 and 2 are at 300 MHz, and the others above 5 GHz."""
    bench = bench_declaring(uncertainty)
    open_list(folder / "c", bench, read_table(write_list(folder / "list.csv")))
    carry_on(folder / "c", bench, lambda point: (0, deviations_db.get(point.number, 0)), uncertainty=None)
    return folder / "c"


def worksheet(directory, place, model):
    open_validation(directory, place, ValidationRequest(model=model, seed=3))
    with Campaign(directory) as campaign:
        leave_worksheets(campaign, advance(campaign))
    with (directory / "to-measure.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("number", "passes"), [(1, False), (4, True)])
def test_each_band_has_its_own_mpe(tmp_path, number, passes):
    assert verdict_of(a_list(tmp_path, {number: 1.4}, BANDS)).passed == passes


def test_a_source_that_no_row_covers_is_refused_before_anything_is_stored(tmp_path):
    with pytest.raises(InputError, match=r"D5800.*no row covers it"):
        a_list(tmp_path, {}, "300-3000 MHz 20%")
    assert not (tmp_path / "c").exists()


def test_the_makers_bands_are_the_labs_default(tmp_path):
    save_model(makers_model(BANDS), tmp_path / "model.json")
    rows = worksheet(tmp_path / "c", NoBench(), load_model(tmp_path / "model.json"))
    assert {(float(row["frequency"]) < 3000, float(row["u10g"])) for row in rows} == {(True, 0.2), (False, 0.28)}

    low = next(row for row in rows if float(row["frequency"]) < 3000)
    high = low | {"sar10g": float(low["target10g"]) * 10**0.14}
    with Campaign(tmp_path / "c") as campaign:
        assert submit(campaign, save(tmp_path / "in.csv", [high]), "Zoë").past_mpe.keys() == {int(low["point"])}
    assert not [each for each in verdict_of(tmp_path / "c").remarks if "wider" in each]


def test_an_older_model_declares_the_smallest_of_each_source(tmp_path):
    older = makers_model(BANDS).model_copy(update={"uncertainty": declared("25%").at([])})
    rows = worksheet(tmp_path / "c", NoBench(), older)
    assert {(float(row["frequency"]) < 3000, float(row["u10g"])) for row in rows} == {(True, 0.2), (False, 0.28)}


def test_a_labs_wider_figure_is_told(tmp_path):
    worksheet(tmp_path / "c", NoBench(Declaration(uncertainty=declared("28%"))), makers_model(BANDS))
    assert verdict_of(tmp_path / "c").remarks[0] == (
        "The lab declares a wider uncertainty than the model's maker: 28 % against 20 %, at 300 to 2600 MHz."
    )


@pytest.mark.parametrize(("deviation_db", "is_told"), [(1.2, True), (0.5, False)])
def test_a_point_that_passes_only_by_its_own_uncertainty_is_in_the_headline(tmp_path, deviation_db, is_told):
    with new_record(tmp_path, 1, replace(ON_A_BENCH, uncertainty=declared("5%"))) as record:
        result = Result(51.4, off_by(deviation_db).sar10g, 0.25, 0.25)
        record.append(a_start(), a_reading(1, result=result, u1g=0.25))
    verdict = verdict_of(tmp_path)
    assert verdict.passed
    assert ("1 point that passes only by its own uncertainty" in verdict.headline) == is_told


def test_a_failed_verdict_says_what_would_cover_it_and_the_amendment_does(tmp_path):
    folder = a_list(tmp_path, {2: 1.5})
    assert "at 10 g is 27 %" in verdict_of(folder).advice
    assert f"`sarval amend {folder} --uncertainty 27% --reason TEXT`" in verdict_of(folder).advice
    assert amend(folder, uncertainty="26%", preview=True).verdict.startswith("FAILED")

    readings = [point.readings for point in stored(folder).points]
    effect = amend(folder, uncertainty="27%")
    assert effect.verdict_before.startswith("FAILED")
    assert effect.verdict == verdict_of(folder).headline
    assert effect.verdict.startswith("WITHIN THE MPE")
    assert effect.verdict.endswith("after the uncertainty was raised from 25 % to 27 % when 1 point had failed")
    assert [point.readings for point in stored(folder).points] == readings


def test_a_failure_that_no_uncertainty_covers_stays(tmp_path):
    folder = a_list(tmp_path, {2: -1.62})
    assert verdict_of(folder).advice.startswith("No uncertainty up to 30 % would cover")
    with pytest.raises(InputError, match=r"at most 0\.30"):
        amend(folder, uncertainty="31%")
    assert amend(folder, uncertainty="30%").verdict.startswith("FAILED")


def test_only_the_band_that_failed_is_raised(tmp_path):
    folder = a_list(tmp_path, {1: 1.4}, BANDS)
    assert '--uncertainty "10 g, 300 to 3000 MHz: 24 %"' in verdict_of(folder).advice
    amend(folder, uncertainty="10 g, 300 to 3000 MHz: 24 %")
    assert {each.uncertainty for each in verdict_of(folder).measurements} == {0.24, 0.28}


def test_the_headline_gives_the_declared_figure_and_not_only_the_results_own(tmp_path):
    with new_record(tmp_path, 1, replace(ON_A_BENCH, uncertainty=declared("30%"))) as record:
        record.append(a_start(), a_reading(1, result=Result(51.4, off_by(1.5).sar10g, 0.25, 0.25)))
    verdict = amend(tmp_path, uncertainty="27%").verdict
    assert verdict.endswith("was changed from 30 % (results came with 25 %) to 27 % when 1 point had failed")


def test_a_smaller_figure_can_fail_what_had_passed(tmp_path):
    effect = amend(a_list(tmp_path, {1: 1.4}), uncertainty="20%")
    assert effect.verdict.startswith("FAILED")
    assert "was lowered from 25 % to 20 % when no point had failed" in effect.verdict


@pytest.mark.parametrize(
    ("text", "cause"),
    [("25%", "is in force already"), ("1g 27%", "has no row for that"), ("6500-7000 MHz 27%", "covers no source")],
)
def test_an_uncertainty_that_changes_nothing_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        amend(a_list(tmp_path, {}), uncertainty=text)


def test_a_validation_goes_on_from_the_step_that_had_failed(folder):
    bench = bench_declaring()
    failed = validation(folder, bench, lambda point, db: (1.5, 1.5) if point.number == 7 else db)
    assert len(failed.points) == 400
    effect = amend(folder, uncertainty="27%")
    assert effect.hours > effect.hours_before == 0

    finished = go_on(folder, bench)  # The bench file still says 25 %.
    assert verdict_of(folder).passed
    assert {len(point.readings) for point in finished.points} == {1}
    assert {each.uncertainty for each in verdict_of(folder).measurements} == {0.27}


def test_the_advice_does_not_promise_a_pass_if_the_statistics_failed_too(folder):
    def one_high(point, db):
        return (1.5, 1.5) if point.number == 7 else halved(point, db)

    validation(folder, bench_declaring(), one_high, model=makers_model())
    assert verdict_of(folder).advice.endswith("The statistics have failed too, and no uncertainty mends that.")
    assert amend(folder, uncertainty="27%").verdict.startswith("FAILED at 10 g: the model is not confirmed")


@pytest.mark.parametrize(("amended", "has_new_cases"), [("20%", True), ("29%", False)])
def test_only_a_smaller_figure_opens_the_search_again(folder, amended, has_new_cases):
    bench = bench_declaring("28%")
    before = len(validation(folder, bench).of_step("critical"))
    assert amend(folder, uncertainty=amended).verdict.startswith("UNFINISHED") == has_new_cases
    assert (len(go_on(folder, bench, halved).of_step("critical")) > before) == has_new_cases
