"""An antenna is in one slot at a time, and only the band that is connected counts as mounted."""

from sarval_lab.campaign.points import Point
from sarval_lab.run.slots import Slots
from tests.fake_run import A_NEAR, ANGLE_BY_HAND, CANNOT, LOSSES, TWO_SLOTS, A, B, band, like
from tests.fakes import point

HIGH = point(10, source="D2450")


BANDS = TWO_SLOTS | {
    "amplifier": None,
    "slots": [{"channel": "1"}, {"channel": "2"}],
    "bands": [band("low", [300, 1000], slots=[LOSSES] * 2), band("high", [1001, 6000], slots=[LOSSES] * 2)],
}


class Holders:
    def __init__(self, run, recorded=None):
        self.run = run
        self.entries = []
        self.slots = Slots(run.fake.station, recorded or {}, "Max", self.entries.append)

    def load(self, slot, configuration):
        """Gives the prompt."""
        self.entries.clear()
        self.slots.unanswered = (slot, Point(1, "list", configuration))
        self.slots.ask_for_handwork()
        return self.run.person.prompts[-1]

    @property
    def noted(self):
        return [(each.slot, each.setup, each.operator) for each in self.entries]


def test_an_antenna_that_moves_to_another_slot_leaves_its_old_one_empty(make_run):
    holders = Holders(make_run(A, changes=TWO_SLOTS), {1: A.setup, 2: B.setup})
    prompt = holders.load(1, A_NEAR)
    assert prompt.details[1].endswith("It is now in slot 1.")
    assert holders.slots.usable == [None, A_NEAR.setup]
    assert holders.noted == [(2, None, ""), (1, None, "Zoë"), (2, A_NEAR.setup, "Zoë")]


def test_a_new_antenna_leaves_the_other_slot_as_it_is(make_run):
    holders = Holders(make_run(A, changes=TWO_SLOTS), {1: A.setup})
    prompt = holders.load(1, B)
    assert prompt.details[1].endswith("tighten the connector.")
    assert all(prompt.details)
    assert holders.slots.usable == [A.setup, B.setup]


def test_a_change_of_band_is_asked_for_once_and_unmounts_what_belongs_to_the_old_band(make_run):
    holders = Holders(make_run(A, changes=BANDS))
    assert holders.load(0, A).band == "low"
    assert holders.load(1, B).band == ""
    assert holders.slots.usable == [A.setup, B.setup]
    assert holders.load(1, HIGH).band == "high"
    assert holders.slots.usable == [None, HIGH.setup]


def test_whoever_mounts_an_antenna_with_two_versions_is_warned(make_run):
    holders = Holders(make_run(A))
    prompt = holders.load(0, point(20, source="V750", distance_mm=2))
    assert prompt.details[0] == "Take off whatever is mounted."
    assert "V750-V2 is another antenna" in prompt.details[2]


def test_a_slot_that_was_asked_about_is_untested_even_if_the_change_was_declined(make_run):
    run = make_run(A, changes=ANGLE_BY_HAND)
    holders = Holders(run)
    holders.load(0, A)
    holders.slots[0].tested = True
    run.person.answers["mount"] = [CANNOT]
    holders.load(0, B)
    assert holders.slots.usable == [A.setup]
    assert not holders.slots[0].tested
    holders.slots.place_by_hand(0, Point(1, "list", A))
    assert run.asked[-1] == "position"


def test_after_a_declined_position_the_old_one_is_not_trusted(make_run):
    run = make_run(A, like(A, angle_deg=90), A, changes=ANGLE_BY_HAND)
    run.at("storing", lambda: run.person.answers["position"].append(CANNOT), count=2)
    run.at("recovering", lambda: run.request_repeat(1))
    run.go()
    assert [prompt.pose["angle"] for prompt in run.person.prompts] == [0, 90, 0, 90]


def test_a_released_set_up_is_recorded_as_off_and_no_other_is_touched(make_run):
    holders = Holders(make_run(A, changes=TWO_SLOTS), {1: A.setup, 2: B.setup})
    holders.slots.release(B.setup)
    assert holders.slots.usable == [A.setup, None]
    assert holders.noted == [(2, None, "")]
