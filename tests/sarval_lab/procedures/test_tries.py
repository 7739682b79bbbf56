"""What went before a validation stays in its headline, and its results do not serve again."""

from dataclasses import replace

import pytest

from sarval_lab import InputError, ValidationRequest, load_model, save_model
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.places import NoBench
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.identity import SystemInfo
from sarval_lab.procedures.earlier_validations import model_to_hand_on
from sarval_lab.procedures.validation import open_validation
from sarval_lab.reports.export import export_campaign
from sarval_lab.settling import settle
from sequences.sampling.samples import sample
from sequences.tables.writing import write_configurations
from tests.amendments import bench_declaring, go_on, halved, makers_model, stored, validation, verdict_of
from tests.by_hand import hand_in, submit
from tests.worksheets import filled, save


def shifted(point, deviations_db):
    return tuple(each + 0.5 for each in halved(point, deviations_db))


def handed_on(folder):
    """Through a file, and to a folder that is not beside this one."""
    save_model(model_to_hand_on(stored(folder), verdict_of(folder)), folder / "model.json")
    return load_model(folder / "model.json")


def again(tmp_path, model, seed):
    open_validation(tmp_path / "far" / "second", NoBench(), ValidationRequest(model=model, seed=seed))
    return Campaign(tmp_path / "far" / "second")


@pytest.fixture
def first_try(folder):
    """Only its statistics failed."""
    validation(folder, bench_declaring(), shifted, model=makers_model())
    export_campaign(folder, folder / "test.csv", step="test")
    return folder


def test_a_second_try_does_not_take_the_first_ones_test_results(first_try, tmp_path):
    lines = (first_try / "test.csv").read_text().splitlines()
    (tmp_path / "chosen.csv").write_text("\n".join(lines[:-8]))
    with again(tmp_path, handed_on(first_try), 3) as second:
        with pytest.raises(InputError, match="was measured in an earlier try"):
            submit(second, tmp_path / "chosen.csv", "Zoë", reason="They are good")
        write_configurations(tmp_path / "own.csv", sample(50, 9))
        assert submit(second, save(tmp_path / "in.csv", filled(tmp_path / "own.csv")), "Zoë").is_brought
    assert "on try 2 (1 earlier try failed)" in verdict_of(second.directory).headline


def test_with_the_same_seed_its_values_are_queried_and_new_ones_are_not(first_try, tmp_path):
    with again(tmp_path, handed_on(first_try), 2) as second:
        settle(second)
        assert set(submit(second, first_try / "test.csv", "Zoë").doubtful.values()) == {
            "The values are those of an earlier try (campaign)."
        }
        fresh = filled(second.directory / "to-measure.csv", seed=5)
        assert len(submit(second, save(tmp_path / "in.csv", fresh), "Zoë").taken) == 50


def test_a_model_carries_the_caveats_of_its_campaign(folder, tmp_path):
    bench = bench_declaring()
    validation(folder, bench, lambda point, db: (2, 2) if point.number == 7 else halved(point, db))
    with Campaign(folder) as campaign:
        request_repeats(campaign, [7], "A bubble", "Zoë")
    go_on(folder, bench, halved, steps=2)
    with again(tmp_path, handed_on(folder), 3) as second:
        assert (
            "whose own campaign ended “after 1 failing point was measured again”"
            in verdict_of(second.directory).headline
        )
    assert handed_on(second.directory).caveats == ("after 1 failing point was measured again",)


def test_a_clean_campaigns_model_has_none(folder):
    validation(folder, bench_declaring(), halved, model=makers_model())
    assert handed_on(folder).caveats == ()
    assert verdict_of(folder).headline == "VALIDATED at 10 g"


def test_statistics_that_failed_stay_in_the_headline_when_their_points_are_replaced(first_try):
    with Campaign(first_try) as campaign:
        request_repeats(campaign, range(1, 51), "We hope for better", "Zoë")
    go_on(first_try, bench_declaring(), halved)
    assert verdict_of(first_try).headline == (
        "VALIDATED at 10 g, after the statistics of step 2 had failed with other values"
    )


@pytest.mark.parametrize(
    ("name", "serials", "is_a_try"),
    [("", "", False), ("Array 7", "", True), ("", "11", True), ("Array 7", "12", False), ("Array 7", "1", True)],
)
def test_a_campaign_beside_it_is_a_try_only_if_it_is_of_the_same_system(tmp_path, name, serials, is_a_try):
    """`serials` has one character for the first campaign, and one for the second."""
    places = []
    for serial in (serials[:1], serials[1:]):
        details = {"system_serial": serial} if serial else {}
        places.append(NoBench(replace(Declaration(), system=SystemInfo(name=name), details=details)))
    request = ValidationRequest(seed=1, training_size=50)
    open_validation(tmp_path / "first", places[0], request)
    with Campaign(tmp_path / "first") as first:
        settle(first)
        row = filled(first.directory / "to-measure.csv")[0]
        submit(first, save(tmp_path / "in.csv", [row | {"sar10g": row["sar10g"] / 2}]), "Zoë")
    open_validation(tmp_path / "second", places[1], request)
    assert ("on try 2" in verdict_of(tmp_path / "second").headline) == is_a_try


def test_the_results_of_a_campaign_whose_failure_was_corrected_do_not_serve_again(tmp_path):
    request = ValidationRequest(seed=1, training_size=50)
    open_validation(tmp_path / "first", NoBench(Declaration(system=SystemInfo(name="Array 7"))), request)
    with Campaign(tmp_path / "first") as first:
        settle(first)
        rows = [
            {"point": each["point"], "sar10g": each["sar10g"]} for each in filled(first.directory / "to-measure.csv")
        ]
        hand_in(first, rows[0] | {"sar10g": rows[0]["sar10g"] / 2}, *rows[1:9])
        hand_in(first, *rows[:9], reason="A typo")
    open_validation(tmp_path / "second", NoBench(Declaration(system=SystemInfo(name="ARRAY 7"))), request)
    with Campaign(tmp_path / "second") as second:
        assert len(hand_in(second, *rows[:9]).doubtful) == 9
    assert "try" not in verdict_of(tmp_path / "second").headline
