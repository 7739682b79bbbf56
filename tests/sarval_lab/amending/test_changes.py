"""Doing without an antenna, more training points, going on by hand, and what cannot be amended."""

import pytest

from sarval_lab import ConfirmSettings, InputError, ValidationRequest
from sarval_lab.campaign.audit import audit_record
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.entries import Attempted
from sarval_lab.campaign.places import NoBench
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.unsaved import Unsaved
from sarval_lab.locks import campaign_lock
from sarval_lab.procedures.checks.daily import open_system_check
from sarval_lab.procedures.hunting import open_hunt
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.procedures.validation import open_validation, request_for
from sarval_lab.reports.results import write_results
from sarval_lab.settling import settle
from tests.amendments import amend, bench_declaring, go_on, halved, makers_model, stored, validation, verdict_of
from tests.by_hand import submit
from tests.records import reading, start
from tests.worksheets import filled, save

CHECK = '{ source = "D2450", distance_mm = 10, power_dbm = 24 }'


@pytest.fixture
def begun(folder):
    """A lab's validation from a maker's model. Its first ten test points are measured."""
    validation(folder, bench_declaring(), steps=0, model=makers_model())
    with Campaign(folder) as campaign:
        campaign.append(*(reading(campaign, point, 0.01 * point.number) for point in campaign.points[:10]))
    return folder


def antennas_of(points):
    return [point.configuration.antenna for point in points]


def shifted(point, deviations_db):
    return tuple(each + 0.5 for each in halved(point, deviations_db))


def test_a_preview_stores_nothing(begun):
    before = stored(begun).chain.seal
    effect = amend(begun, without="D5000", preview=True)
    assert not effect.is_stored
    assert stored(begun).chain.seal == before
    assert amend(begun, without="D5000").lines[0] == effect.lines[0]
    assert audit_record(begun).intact


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, "Give one amendment at a time"),
        ({"without": "D5000", "by_hand": True}, "Give one amendment at a time"),
        ({"without": "D5000", "reason": " "}, "needs a reason"),
        ({"without": "D5001"}, "The catalogue has no antenna 'D5001'"),
        ({"exchange": "toaster"}, "'toaster' is no role"),
        ({"exchange": "sar"}, "makes it another system"),
        ({"exchange": "Probe"}, "makes it another system"),
        ({"exchange": "software"}, "makes it another system"),
        ({"more_training": 100}, "nothing but the statistics failed"),
    ],
)
def test_an_amendment_that_cannot_be_made_stores_nothing(begun, change, cause):
    before = stored(begun).chain.seal
    with pytest.raises(InputError, match=cause):
        amend(begun, **change)
    assert stored(begun).chain.seal == before


@pytest.mark.parametrize(
    ("of_bench", "asked", "cause"),
    [
        ({"system__name": '"Another"'}, {}, "system.name was"),
        ({"system__software_version": '"2.0"'}, {}, "system.software_version was"),
        ({}, {"seed": 3}, "seed was 2 and is now 3"),
        ({}, {"confirm": ConfirmSettings(min_shapiro_p=0.001)}, "min_shapiro_p was"),
    ],
)
def test_the_system_the_seed_and_the_criteria_cannot_be_amended(begun, of_bench, asked, cause):
    with pytest.raises(InputError, match=f"(?s)cannot be amended.*{cause}") as refusal:
        open_validation(begun, bench_declaring(**of_bench), request_for(begun, **asked))
    assert "sarval amend" not in str(refusal.value)


def test_another_probe_cannot_be_amended(folder):
    validation(folder, bench_declaring(report__probe_serial='"7"'), steps=0, model=makers_model())
    open_validation(folder, bench_declaring(report__probe_serial='"7"'), request_for(folder))
    with pytest.raises(InputError, match=r"(?s)cannot be amended.*probe_serial was '7' and is now '8'"):
        open_validation(folder, bench_declaring(report__probe_serial='"8"'), request_for(folder))


@pytest.mark.parametrize(
    ("place", "option"),
    [
        (NoBench(Declaration()), "--by-hand"),
        (bench_declaring(antennas='["D300"]'), "--without D5000"),
    ],
)
def test_a_refusal_to_resume_names_the_amendment(begun, place, option):
    with pytest.raises(InputError) as refusal:
        open_validation(begun, place, request_for(begun))
    assert f"`sarval amend {begun} {option} --reason TEXT`" in str(refusal.value)


def test_a_running_campaign_is_not_amended(begun):
    with campaign_lock(begun), pytest.raises(InputError, match="in use"):
        amend(begun, without="D5000")


def test_a_campaign_with_unsaved_results_is_not_amended(begun):
    with Campaign(begun) as campaign:
        assert Unsaved(begun).keep([reading(campaign, campaign.points[10], 0.1)], after=0)
    with pytest.raises(InputError, match="left results unsaved"):
        amend(begun, without="D5000")


def test_a_system_check_is_not_amended(folder):
    open_system_check(folder, bench_declaring(system_check=CHECK))
    with pytest.raises(InputError, match="A system check is not amended"):
        amend(folder, uncertainty="27%")


def test_as_many_points_are_drawn_on_the_other_antennas(begun):
    assert "D5000" in antennas_of(stored(begun).points[10:])
    amend(begun, without="d5800")
    test = go_on(begun, bench_declaring(), halved).of_step("test")
    assert len({point.configuration.key for point in test}) == 50
    assert "D5000" not in antennas_of(point for point in stored(begun).main_points if point.number > 10)
    assert "for 300 to 4600 MHz only (20 of 21 antennas)" in verdict_of(begun).headline
    with pytest.raises(InputError, match="does without D5000 already"):
        amend(begun, without="D5000")


def test_a_failure_on_the_antenna_stays(begun):
    with Campaign(begun) as campaign:
        point = campaign.points[-1]
        campaign.append(reading(campaign, point, 2.0))
    amend(begun, without=point.configuration.antenna)
    go_on(begun, bench_declaring(), halved)
    assert verdict_of(begun).headline.startswith("FAILED")


def test_a_failure_that_is_handed_in_after_its_antenna_has_gone_counts(folder):
    open_validation(folder, NoBench(), ValidationRequest(model=makers_model(), seed=2))
    with Campaign(folder) as campaign:
        settle(campaign)
    first, *others = filled(folder / "to-measure.csv")
    amend(folder, without=first["antenna"])
    with Campaign(folder) as campaign:
        submit(campaign, save(folder.parent / "in.csv", [first | {"sar10g": first["sar10g"] / 2}, *others]), "Zoë")
    assert verdict_of(folder).headline.startswith("FAILED")


def test_a_point_that_was_attempted_is_not_dropped(begun):
    with Campaign(begun) as campaign:
        point = campaign.points[-1]
        campaign.append(Attempted(campaign.last_time, point.number))
    effect = amend(begun, without=point.configuration.antenna)
    assert stored(begun).points[point.number - 1].pending
    assert f"Point {point.number} was attempted" in " ".join(effect.lines)


def test_the_last_antenna_stays(folder):
    open_validation(folder, NoBench(Declaration(antennas=("D835", "D2450"))), ValidationRequest(training_size=50))
    amend(folder, without="D835")
    with pytest.raises(InputError, match="leave at least one"):
        amend(folder, without="D2450")


def test_dropped_critical_cases_are_counted_in_the_headline(folder):
    bench = bench_declaring()
    validation(folder, bench, steps=2)
    with Campaign(folder) as campaign:
        procedure_of(campaign).advance(campaign, bench, lambda: campaign.last_time)
        cases = antennas_of(campaign.of_step("critical"))
    amend(folder, without=cases[0])
    go_on(folder, bench)
    assert f"without {cases[0]} ({cases.count(cases[0])} critical cases dropped)" in verdict_of(folder).headline


def test_more_training_makes_a_makers_model_the_labs_own(folder):
    bench = bench_declaring()
    first_test = validation(folder, bench, shifted, model=makers_model()).of_step("test")
    failed = verdict_of(folder)
    assert failed.only_the_model_failed
    assert "--more-training 100" in failed.advice
    with pytest.raises(InputError, match="can take 1 to"):
        amend(folder, more_training=10_000)

    amend(folder, more_training=30)
    campaign = go_on(folder, bench, halved)
    verdict = verdict_of(folder)
    assert len(verdict.model.training) == 400 + 50 + 30
    assert len(campaign.of_step("test")) == 50
    trained = {each.configuration.key for each in verdict.model.training}
    assert trained >= {point.configuration.key for point in first_test}
    assert not trained & {point.configuration.key for point in campaign.of_step("test")}
    assert {len(point.readings) for point in campaign.main_points} == {1}
    assert "on try 2 (1 earlier try failed), after 30 more training points" in verdict.headline


def test_more_training_removes_the_files_of_the_earlier_try(folder):
    def files():
        with Campaign(folder) as campaign:
            write_results(campaign)
        return {name for name in ("model.json", "test.csv") if (folder / name).exists()}

    validation(folder, bench_declaring(), shifted, model=makers_model())
    assert files() == {"model.json", "test.csv"}
    amend(folder, more_training=30)
    assert not files()


def test_more_training_cannot_swallow_a_point_past_the_mpe(folder):
    def one_high(point, db):
        return (2, 2) if point.number == 7 else shifted(point, db)

    validation(folder, bench_declaring(), one_high, model=makers_model())
    with pytest.raises(InputError, match="nothing but the statistics failed"):
        amend(folder, more_training=30)


def test_the_rest_comes_from_worksheets(begun, tmp_path_factory):
    assert "with the conditions of 40 points not observed" in amend(begun, by_hand=True).verdict
    rows = filled(begun / "to-measure.csv")
    assert sorted(int(row["point"]) for row in rows) == list(range(11, 51))
    with Campaign(begun) as campaign:
        submit(campaign, save(tmp_path_factory.mktemp("in") / "in.csv", rows), "Zoë")
    assert stored(begun).measured == 50
    for change, cause in (({"by_hand": True}, "by hand already"), ({"exchange": "generator"}, "knows no instrument")):
        with pytest.raises(InputError, match=cause):
            amend(begun, **change)


def test_a_hunt_cannot_go_on_by_hand(folder):
    open_hunt(folder, bench_declaring(), makers_model(), 20, None, 1)
    with pytest.raises(InputError, match="cannot go on by hand"):
        amend(folder, by_hand=True)


def test_an_exchange_needs_a_start_and_is_recorded_once(folder):
    open_validation(folder, bench_declaring(), ValidationRequest(model=makers_model()))
    with pytest.raises(InputError, match="No instrument has been connected yet"):
        amend(folder, exchange="generator")
    with Campaign(folder) as campaign:
        start(campaign, bench_declaring())
    assert "after the forward meter was exchanged" in amend(folder, exchange="Forward meter").verdict
    with pytest.raises(InputError, match="is recorded already"):
        amend(folder, exchange="forward_meter")
