"""No order of hand-ins, repeats, corrections, amendments, kills and resumes loses a failure or invents a value."""

import contextlib
import re
import shutil
from pathlib import Path
from tempfile import mkdtemp

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from sarval_lab import InputError
from sarval_lab.amending import amend_campaign
from sarval_lab.campaign.entries import Listed
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import correct_values, request_repeats, withdraw_repeats
from sarval_lab.procedures.changing import Change
from sarval_lab.procedures.registry import judge
from sarval_lab.settling import catch_up
from sequences.catalogue import load_catalogue
from sequences.uncertainty import Uncertainty
from tests.by_hand import hand_in
from tests.fakes import point
from tests.short_records import BY_HAND, MORNING, dipoles, new_record

POINTS = (*dipoles(3), point(source="D300"), point(source="D450"))
NUMBERS = st.sampled_from(range(1, len(POINTS) + 1))
SOME = st.lists(NUMBERS, min_size=1, max_size=3, unique=True)
DEVIATIONS_DB = st.sampled_from([0.3, 0.3, 1.35, 1.5, 2.5, -11])
REASONS = st.sampled_from(["", "", "A typo", "It is so"])
TELLS_OF_A_FAILURE = re.compile(r"^FAILED|after \d+ failing point|when \d+ points? had failed")


class Lab(RuleBasedStateMachine):
    """`given` holds each value that the lab ever gave for a point. Each is unlike any other."""

    def __init__(self):
        super().__init__()
        self.folder = Path(mkdtemp())
        self.campaign = new_record(self.folder / "c", declared=BY_HAND, listed=Listed(MORNING, "list", POINTS))
        self.given = {number: [] for number in range(1, len(POINTS) + 1)}
        self.worksheet = {}
        self.saved = []
        self.has_failed = False

    def teardown(self):
        self.campaign.close()
        shutil.rmtree(self.folder)

    def measured(self, number, deviation_db):
        asked = POINTS[number - 1]
        unlike_db = 1e-3 * (1 + sum(map(len, self.given.values()))) + 1e-5
        value = load_catalogue().source_of(asked).target_w_kg("10g", asked.power_dbm + deviation_db + unlike_db)
        self.given[number].append(value)
        return value

    def hand_in(self, values, reason, named):
        before = {each.number: (each.readings, each.repeat_requested) for each in self.campaign.points}
        rows = [{"point": number, "sar10g": value} for number, value in values.items()]
        with contextlib.suppress(InputError):
            hand_in(self.campaign, *rows, reason=reason, points=named)
        for each in self.campaign.points:
            earlier, was_waiting = before[each.number]
            if each.readings == earlier:
                continue
            assert each.counted.result.sar10g == values[each.number]
            is_old = values[each.number] in [reading.result.sar10g for reading in earlier]
            if is_old or (earlier and not was_waiting):
                assert reason
                assert not named or each.number in named

    @rule(numbers=SOME, deviation_db=DEVIATIONS_DB, reason=REASONS, is_named=st.booleans())
    def measure_and_hand_in(self, numbers, deviation_db, reason, is_named):
        self.worksheet |= {number: self.measured(number, deviation_db) for number in numbers}
        self.saved.append(dict(self.worksheet))
        self.hand_in(self.worksheet, reason, numbers if is_named and reason else ())

    @precondition(lambda self: self.saved)
    @rule(data=st.data(), reason=REASONS)
    def hand_in_an_old_file(self, data, reason):
        self.hand_in(data.draw(st.sampled_from(self.saved)), reason, ())

    @rule(numbers=SOME, act=st.sampled_from([request_repeats, request_repeats, withdraw_repeats]))
    def repeat_or_withdraw(self, numbers, act):
        with contextlib.suppress(InputError):
            act(self.campaign, numbers, "A bubble", "Ann")

    @rule(number=NUMBERS, deviation_db=DEVIATIONS_DB)
    def correct(self, number, deviation_db):
        with contextlib.suppress(InputError):
            correct_values(self.campaign, number, None, self.measured(number, deviation_db), "A slip", "Ann")

    @rule(
        change=st.sampled_from(
            [
                *(Change(uncertainty=Uncertainty.flat(u, u)) for u in (0.2, 0.25, 0.3)),
                *(Change(without=[antenna]) for antenna in ("D300", "D2450")),
            ]
        )
    )
    def amend(self, change):
        with contextlib.suppress(InputError):
            amend_campaign(self.campaign.directory, change, "It is so", "Ann")
        self.campaign.refresh()

    @rule()
    def be_killed_and_resume(self):
        """Every other rule ends as a kill would leave it: with its entries stored, and nothing settled."""
        headline = judge(self.campaign).headline
        self.campaign.close()
        self.campaign = Campaign(self.folder / "c")
        catch_up(self.campaign)
        assert judge(self.campaign).headline == headline

    @invariant()
    def a_failure_that_counted_is_in_the_headline(self):
        verdict = judge(self.campaign)
        self.has_failed = self.has_failed or verdict.failed
        assert bool(TELLS_OF_A_FAILURE.search(verdict.headline)) >= self.has_failed

    @invariant()
    def each_value_was_given_for_its_point(self):
        for each in self.campaign.points:
            assert each.counted is None or each.counted.result.sar10g in self.given[each.number]


TestAnyOrder = pytest.mark.slow(Lab.TestCase)
TestAnyOrder.settings = settings(max_examples=100, stateful_step_count=25)
