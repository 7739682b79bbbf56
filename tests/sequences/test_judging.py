"""The one judge of a value, on both sides of each of its rules."""

from dataclasses import replace

import pytest

from sequences.errors import InputError
from sequences.judging import (
    Earlier,
    Limit,
    Result,
    Yardstick,
    is_swapped,
    is_wider,
    mpe_db,
    uncertainty_in_force,
    uncertainty_of_mpe,
    uncertainty_problem,
)
from tests.fakes import point
from tests.support import raises_if

# The MPE is 1.52 dB at 1 g, and 1.46 dB at 10 g.
YARDSTICK = Yardstick({"1g": 2.0, "10g": 1.0}, 30, {"1g": 0.27, "10g": 0.25}, ("10g",))


def off(by_1g_db, by_10g_db, **more):
    return Result(2 * 10 ** (by_1g_db / 10), 10 ** (by_10g_db / 10), **more)


@pytest.mark.parametrize(
    ("deviation_db", "passes", "excess_db"),
    [(1.5, True, 0), (-1.5, True, 0), (1.6, False, 0.1), (-1.6, False, 0.1), (0.5, True, -1)],
)
def test_the_mpe_holds_on_both_sides(deviation_db, passes, excess_db):
    assert Limit.of_mpe(1.5).holds(deviation_db) == passes
    assert Limit.of_mpe(1.5).excess_db(deviation_db) == pytest.approx(excess_db)


def test_what_is_no_number_never_passes():
    assert not Limit.of_mpe(1.5).holds(float("nan"))


@pytest.mark.parametrize(("share", "passes"), [(1.099, True), (1.101, False), (0.901, True), (0.899, False)])
def test_a_tolerance_is_a_share_of_the_target(share, passes):
    judgement = replace(YARDSTICK, tolerance=0.1).judge(Result(sar10g=share), 30)["10g"]
    assert judgement.passes == passes
    assert judgement.standing == ("within the tolerance" if passes else "past the tolerance")


def test_a_value_is_held_against_the_target_at_its_own_power():
    assert YARDSTICK.judge(Result(sar1g=20), 40)["1g"].deviation_db == pytest.approx(0)


@pytest.mark.parametrize(("own", "used"), [(None, 0.25), (0.2, 0.2), (0.28, 0.28), (0.5, 0.3)])
def test_a_results_own_uncertainty_goes_first_but_is_capped(own, used):
    result = off(0, 0, u10g=own)
    assert YARDSTICK.uncertainty("10g", result) == used
    assert YARDSTICK.uncertainty("1g", result) == 0.27
    assert YARDSTICK.judge(result, 30)["10g"].limit.high_db == mpe_db(used)


def test_the_mpe_and_its_uncertainty():
    assert mpe_db(0.25) == pytest.approx(1.4613, abs=1e-4)
    assert uncertainty_of_mpe(mpe_db(0.25)) == pytest.approx(0.25)
    assert uncertainty_in_force(None) == 0.3


@pytest.mark.parametrize(("limit_db", "wider"), [(1.464, False), (1.466, True), (1.4, False)])
def test_a_rounded_mpe_is_not_wider(limit_db, wider):
    assert is_wider(limit_db, 1.46) == wider


@pytest.mark.parametrize(
    ("value", "ending"),
    [(0.01, None), (0.3, None), (0.009, "0.30"), (0.31, "0.30"), (1, "write 0.01"), (30, "write 0.3"), (31, "0.30")],
)
def test_an_uncertainty_is_a_fraction_within_the_methods_bounds(value, ending):
    problem = uncertainty_problem(value)
    assert problem is None if ending is None else problem.endswith(ending)


def test_only_the_points_own_masses_fail_it():
    assert YARDSTICK.failures(off(2, 0), 30) == []
    assert [each.mass for each in replace(YARDSTICK, masses=("1g", "10g")).failures(off(2, 0), 30)] == ["1g"]
    assert [str(each) for each in YARDSTICK.failures(off(0, -2), 30)] == ["-2.00 dB is past the MPE of 1.46 dB"]


@pytest.mark.parametrize(
    ("by_1g_db", "by_10g_db", "drift_db", "is_void"),
    [
        (0, 0, None, False),
        (0, 0, 0.2, False),
        (0, 0, -0.21, True),
        (1.5, 2.5, 0.25, False),
        (2.5, 1.4, -0.25, False),
        (-1.5, -2.5, 0.25, False),
        (1.5, 1.70, 0.25, True),
        (1.5, 1.72, 0.25, False),
        (1.5, 2.5, 1.1, True),
    ],
)
def test_a_drift_excuses_only_as_much_as_itself_at_either_mass(by_1g_db, by_10g_db, drift_db, is_void):
    assert YARDSTICK.is_voided_by_drift(off(by_1g_db, by_10g_db, drift_db=drift_db), 30, 0.2) == is_void


@pytest.mark.parametrize(
    ("result", "last", "words"),
    [
        (off(9.99, 9.99), None, ""),
        (off(-9.99, -9.99), None, ""),
        (off(10.01, 9), None, "+10.0 dB from the target at 1 g"),
        (off(-9, -10.01), None, "-10.0 dB from the target at 10 g"),
        (Result(2.0, 2.0), None, ""),
        (Result(2.0, 2.001), None, "higher at 10 g"),
        (Result(2.001, 1.4), Earlier(Result(2.001, 1.401), point(29)), ""),
        (Result(2.01, 1.4), Earlier(Result(2.01, 1.4), point(x_mm=1)), "repeats"),
        (Result(2.01, 1.4), Earlier(Result(2.01, 1.4), point()), ""),
        (Result(2.001, 1.4), Earlier(Result(2.001, 1.4), point()), "repeats"),
        (Result(sar1g=2.0), Earlier(Result(sar1g=2.0), point(x_mm=9)), ""),
        (Result(sar10g=1.4), Earlier(Result(sar10g=1.4), point(x_mm=9)), ""),
        (Result(sar10g=1.401), Earlier(Result(sar10g=1.401), point(x_mm=9)), ""),
        (Result(sar10g=1.4001), Earlier(Result(sar10g=1.4001), point(x_mm=9)), "repeats"),
        (Result(sar10g=1.4001), Earlier(Result(sar10g=1.4001), point()), ""),
    ],
)
def test_what_no_working_system_gives(result, last, words):
    found = YARDSTICK.implausibility(result, point(), last)
    assert words in found
    assert bool(found) == bool(words)


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (off(1.51, 1.46), ""),
        (off(1.53, 0), "That is +1.53 dB from the target at 1 g, and would fail"),
        (off(-2, -2), "-2.00 dB from the target at 1 g and -2.00 dB from the target at 10 g"),
        (Result(1.0, 2.0), "the wrong way round"),
    ],
)
def test_a_typed_value_that_would_fail_is_queried(result, words):
    found = YARDSTICK.query(result, 30)
    assert words in found
    assert bool(found) == bool(words)


@pytest.mark.parametrize(
    ("values", "is_refused"), [((0.002, 0.001), False), ((2, 0), True), ((None, 1), True), ((1e5, 1), True)]
)
def test_typed_values_are_two_sars(values, is_refused):
    with raises_if(is_refused, InputError, "both above zero"):
        assert Result.typed(*values, 21, "Typed").liquid_c == 21


@pytest.mark.parametrize(
    ("values", "swapped"),
    [((0.1, 0.2), True), ((2, 2), False), ((None, 2), False), ((1, None), False), ((0, 2), False)],
)
def test_ten_grams_above_one(values, swapped):
    assert is_swapped(*values) == swapped


@pytest.mark.parametrize(
    ("share", "words"),
    [(1.2, "+0.79 dB is past the tolerance of 0.41 dB"), (0.8, "-0.97 dB is past the tolerance of 0.46 dB")],
)
def test_a_judgement_names_the_bound_on_its_own_side(share, words):
    assert str(replace(YARDSTICK, tolerance=0.1).judge(Result(sar10g=share), 30)["10g"]) == words


def test_either_mass_may_be_absent():
    assert Result(sar10g=1.4).values == {"10g": 1.4}
    assert str(Result(sar1g=2)) == "2 W/kg at 1 g"
    assert list(YARDSTICK.judge(Result(sar1g=2), 30)) == ["1g"]
