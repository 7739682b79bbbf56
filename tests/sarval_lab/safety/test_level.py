"""The one ceiling on the generator's level, on both sides, and the ways round it that must not exist."""

import ast
import math
from dataclasses import replace

import pytest

from drivers.roles import Signal
from sarval_lab.faults import Forbidden, Lapsed, Paused, PointFault
from sarval_lab.safety.level import Bounds
from tests.support import ROOT, raises_if

CW = Signal(300)
UNPROVED = Bounds(max_power_dbm=40, max_input_dbm=0, highest_gain_db=52)
TRUSTING = replace(UNPROVED, trusts_readings=True)


def tuned(fake, bounds=TRUSTING, wanted_dbm=-50):
    fake.rf.prepare()
    fake.rf.level.tune(CW, wanted_dbm, bounds)
    return fake.rf.level


@pytest.fixture
def unlimited(fake):
    """Its generator has no limit of its own, so only the ceiling holds the level."""
    fake.generator.limit_dbm = math.inf
    return fake


@pytest.mark.parametrize("bounds", [UNPROVED, TRUSTING])
@pytest.mark.parametrize(("wanted_dbm", "set_dbm"), [(-12.01, -12.01), (-12, -12), (-11.99, -12), (30, -12)])
def test_before_any_reading_the_highest_gain_sets_the_ceiling(unlimited, bounds, wanted_dbm, set_dbm):
    level = tuned(unlimited, bounds, wanted_dbm)
    assert level.set(wanted_dbm) == set_dbm
    assert unlimited.generator.levels == [set_dbm, set_dbm]


@pytest.mark.parametrize(
    ("gains_db", "trusting_dbm", "unproved_dbm"),
    [
        ([48], -12, -12),
        ([48, 48], -8, -12),
        ([48, 20], -8, -12),
        ([20, 48], -8, -12),
        ([60], -20, -20),
        ([60, 48], -20, -20),
        ([60, 48, 47], -8, -12),
        ([48.001, 48], -8.01, -12),
    ],
)
def test_the_higher_of_the_last_two_gains_sets_the_ceiling(unlimited, gains_db, trusting_dbm, unproved_dbm):
    for bounds, top_dbm in ((TRUSTING, trusting_dbm), (UNPROVED, unproved_dbm)):
        level = tuned(unlimited, bounds)
        level.steps.step_db = 0.01
        for gain_db in gains_db:
            level.saw_gain(gain_db)
        assert level.top_dbm == top_dbm
        assert level.set(0) == top_dbm


def test_sensors_that_see_nothing_do_not_lift_the_ceiling_of_an_unproved_bench(unlimited):
    level = tuned(unlimited, UNPROVED)
    level.saw_gain(-math.inf)
    level.saw_gain(-math.inf)
    assert level.set(0) == -12


def test_a_level_that_means_the_peak_may_stand_higher_by_as_much(unlimited):
    assert tuned(unlimited, replace(TRUSTING, par_db=10, level_above_mean_db=10)).set(0) == -2


@pytest.mark.parametrize(("wanted_dbm", "is_refused"), [(-23, False), (-22.99, True)])
def test_no_peak_passes_the_amplifiers_input_limit(unlimited, wanted_dbm, is_refused):
    level = tuned(unlimited, replace(TRUSTING, max_input_dbm=-20, par_db=3))
    assert level.top_dbm == -23
    with raises_if(is_refused, PointFault, "its input limit is -20 dBm"):
        level.set(wanted_dbm)
    assert max(unlimited.generator.levels) <= -23


def test_the_generators_own_limit_stands_just_above_the_level_and_never_above_the_ceiling(fake):
    level = tuned(fake)
    level.set(-30, still_to_go_db=10)
    level.set(-19.8)
    level.set(0)
    assert fake.of("generator", "set_own_limit") == [(-49.71,), (-19.71,), (-12.01,)]
    assert fake.generator.levels == [-50, -30, -19.8, -12.06]


def test_a_level_that_is_lowered_for_a_moment_comes_back_exactly(unlimited):
    level = tuned(unlimited, wanted_dbm=-12)
    for step_db in (0.25, -0.25):
        with level.lowered(step_db):
            assert unlimited.generator.level_dbm == -12.25
        assert unlimited.generator.level_dbm == -12


def lower_for_a_moment(level):
    with level.lowered(1):
        pass


USES = pytest.mark.parametrize(
    "use",
    [
        lambda level: level.tune(CW, -30, TRUSTING),
        lambda level: level.set(-30),
        lambda level: level.try_own_limit(3),
        lower_for_a_moment,
    ],
    ids=["tune", "set", "own limit", "lowered"],
)


@USES
@pytest.mark.parametrize("ending", ["end", "forbid", "confirm_off"])
def test_no_level_is_set_before_a_lease_or_after_it(fake, use, ending):
    with pytest.raises(Forbidden):
        use(fake.rf.level)
    level = tuned(fake)
    getattr(fake.rf, ending)()
    with pytest.raises(Forbidden):
        use(level)
    assert fake.generator.levels == [-50]


@USES
@pytest.mark.parametrize(("is_paused", "kind"), [(True, Paused), (False, Lapsed)])
def test_no_level_follows_a_cut_from_another_thread(fake, use, is_paused, kind):
    level = tuned(fake)
    fake.rf.grant(1)
    if is_paused:
        fake.controls.pause()
    fake.rf.cut()
    with pytest.raises(kind):
        use(level)
    assert fake.generator.level_dbm == -145


def test_a_new_lease_has_neither_the_bounds_nor_the_gains_of_the_last(unlimited):
    level = tuned(unlimited)
    level.saw_gain(40)
    level.saw_gain(40)
    unlimited.rf.end()
    unlimited.rf.prepare()
    with pytest.raises(Forbidden):
        level.set(-30)
    assert level.tune(CW, 0, TRUSTING) == -12


def test_the_bounds_cannot_be_changed_with_rf_on(fake):
    level = tuned(fake)
    fake.rf.grant(1)
    with pytest.raises(Forbidden):
        level.tune(CW, -30, replace(TRUSTING, max_power_dbm=60))


def test_what_is_not_a_number_is_refused(fake):
    level = tuned(fake)
    for use in (level.set, level.saw_gain):
        with pytest.raises(Forbidden):
            use(math.nan)
    assert fake.generator.levels == [-50]


def calls_in_the_service():
    for path in (ROOT / "sarval_lab").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
                yield path.relative_to(ROOT / "sarval_lab").as_posix(), node


def test_one_module_turns_rf_on_and_one_sets_the_level():
    callers = {"rf_on": set(), "set_level": set(), "set_own_limit": set(), "lower": set(), "tune": set()}
    for module, call in calls_in_the_service():
        method = call.func.attr
        receiver = ast.unparse(call.func.value)
        is_of_text = method == "lower" and not call.args and not call.keywords
        is_of_another_part = method == "tune" and receiver.endswith(("meter", "meters", "level", "leveller", "probe"))
        if method in callers and receiver != "self" and not is_of_text and not is_of_another_part:
            callers[method].add(module)
    assert callers == {
        "rf_on": {"safety/lease.py"},
        "set_level": {"safety/level.py"},
        "tune": {"safety/level.py"},
        "lower": {"safety/level.py"},
        "set_own_limit": {"safety/own_limit.py"},
    }
