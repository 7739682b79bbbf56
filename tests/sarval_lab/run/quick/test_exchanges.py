"""A run after an instrument was exchanged, or with an antenna away."""

import pytest

from drivers.roles import Identity
from sarval_lab import InputError
from sarval_lab.campaign.amendments import LossesSettled
from tests.amendments import amend
from tests.fake_run import CANNOT, DONE, LOSSES, A, B

CHECK = {"system_check": [{"source": "D300", "distance_mm": 25, "power_dbm": 30}]}


def half_done(make_run, changes=None):
    """Point 1 is measured, and point 2 is not."""
    run = make_run(A, B, changes=changes)
    run.outcomes[2] = [run.stop]
    assert not run.go().finished
    return run


def start_with_spare(run, role, changes=None):
    run.restart(changes=changes)
    getattr(run.fake.station.instruments, role).initialise = lambda: Identity("Fake", "spare", "2")
    return run


def test_a_spare_is_refused_until_its_exchange_is_recorded(make_run):
    run = half_done(make_run)
    with pytest.raises(InputError, match="--exchange generator --reason TEXT"):
        start_with_spare(run, "generator").go()
    amend(run.directory, exchange="generator")
    outcome = start_with_spare(run, "generator").go()
    assert outcome.finished
    assert outcome.verdict.headline.endswith("after the generator was exchanged")
    assert [len(point.readings) for point in run.campaign.points] == [1, 1]
    assert run.stored(LossesSettled) == []


def test_an_exchange_is_good_for_its_own_role_only(make_run):
    run = half_done(make_run)
    amend(run.directory, exchange="generator")
    with pytest.raises(InputError, match="--exchange positioner"):
        start_with_spare(run, "positioner").go()


def test_another_sar_system_has_no_amendment(make_run):
    with pytest.raises(InputError, match="cannot be amended") as refusal:
        start_with_spare(half_done(make_run), "sar").go()
    assert "sarval amend" not in str(refusal.value)


def test_after_a_meter_the_old_loss_tables_need_a_persons_word(make_run):
    run = half_done(make_run)
    amend(run.directory, exchange="forward_meter")
    start_with_spare(run, "forward_meter").person.answers["doubt"] = [CANNOT]
    assert "The loss tables were not confirmed" in run.go().reason
    assert run.rf_on == []

    outcome = start_with_spare(run, "forward_meter").go()
    assert outcome.finished
    assert "The loss tables were confirmed by Zoë." in outcome.verdict.amendments[0]


def test_loss_tables_that_were_made_again_need_no_word(make_run):
    run = half_done(make_run)
    amend(run.directory, exchange="forward_meter")
    remade = {name: [[mhz, db + 0.001] for mhz, db in table] for name, table in LOSSES.items()}
    outcome = start_with_spare(run, "forward_meter", {"slots": [remade]}).go()
    assert "doubt" not in run.asked
    assert "The loss tables were made again." in outcome.verdict.amendments[0]


def test_a_system_check_follows_an_exchange(make_run):
    run = half_done(make_run, CHECK)
    amend(run.directory, exchange="generator")
    before = len(run.story)
    assert start_with_spare(run, "generator").go().finished
    points = run.campaign.points
    steps = [points[each - 1].step for each in run.story[before:] if isinstance(each, int)]
    assert steps == ["exchange check", "list", "closing check"]


def test_a_run_stops_asking_for_an_antenna_that_is_away(make_run):
    run = make_run(A, B)
    run.person.answers["mount"] = [CANNOT, DONE, CANNOT]
    outcome = run.go()
    assert [prompt.put_on for prompt in run.person.prompts] == [A.setup, B.setup, A.setup]
    assert not outcome.finished
    assert "1 point for D300" in outcome.reason
    assert "--without D300 --reason TEXT" in outcome.reason

    amend(run.directory, without="D300")
    run.restart()
    outcome = run.go()
    assert outcome.finished
    assert outcome.verdict.headline.endswith("without D300 (1 point dropped)")
