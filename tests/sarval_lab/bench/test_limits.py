"""Each limit of the bench file, on both sides of its threshold."""

import tomllib

import pytest

from sarval_lab import InputError
from sarval_lab.bench.limits import Limits
from sarval_lab.bench.loading import parse_bench
from tests.fakes import bench, point
from tests.lab import edited

WIDE = {"limits__max_mean_dbm": 60, "limits__max_peak_dbm": 70, "amplifier__max_input_dbm": 20}
SENSORS = {"forward_meter__max_dbm": 40, "reflected_meter__max_dbm": 40}


@pytest.mark.parametrize(
    ("changes", "cw_dbm", "pulse_dbm", "cause"),
    [
        ({"limits__max_mean_dbm": 33}, 33, 33, "the mean power limit"),
        ({"limits__max_peak_dbm": 44}, 44, 34, "the peak power limit and a PAR of"),
        ({"limits__antenna_max_dbm": "{ D300 = 31, D450 = 20 }"}, 31, 31, "the limit of D300"),
        ({"forward_meter__max_dbm": 12}, 42, 32, "the forward sensor's range"),
        ({"reflected_meter__max_dbm": 11}, 41, 31, "the reflected sensor's range"),
        ({"amplifier__max_input_dbm": -5}, 43, 33, "the amplifier's input limit"),
    ],
)
def test_the_highest_power(changes, cw_dbm, pulse_dbm, cause):
    limits = Limits(bench(**WIDE | SENSORS | changes))
    for modulation, high_dbm in (("M1", cw_dbm), ("M2", pulse_dbm)):
        assert limits.problems(point(high_dbm, modulation)) == []
        [problem] = limits.problems(point(high_dbm + 0.01, modulation))
        assert f"is above {high_dbm} dBm, set by {cause}" in problem
        source, signal = limits._bench.catalogue.source_of(point()), limits._bench.catalogue.modulation(modulation)
        assert [limits.space().reachable(source, signal, high_dbm + more) for more in (0, 0.01)] == [True, False]


@pytest.mark.parametrize(
    ("changes", "low_dbm", "cause"),
    [
        ({"forward_meter__min_dbm": -40}, 5, "the forward sensor's range"),  # Levelling starts 11 + 4 dB lower.
        ({"reflected_meter__min_dbm": -33}, 7, "the reflected sensor's range"),  # A return loss of 10 dB must show.
        ({"reflected_meter__min_dbm": -33, "limits__return_loss_db": '{ "D300@25" = 12, D300 = 20 }'}, 9, "the refl"),
        ({"reflected_meter__min_dbm": -33, "limits__return_loss_db": "{ D300 = 20 }"}, 17, "the refl"),
    ],
)
def test_the_lowest_power(changes, low_dbm, cause):
    limits = Limits(bench(**changes))
    assert limits.problems(point(low_dbm)) == []
    [problem] = limits.problems(point(low_dbm - 0.01))
    assert f"is below {low_dbm} dBm, set by {cause}" in problem
    source, carrier = limits._bench.catalogue.source_of(point()), limits._bench.catalogue.carrier
    assert [limits.space().reachable(source, carrier, low_dbm - less) for less in (0, 0.01)] == [True, False]


def test_every_slot_must_be_able_to_measure_a_point():
    slots = [
        '{ channel = "1", forward_loss = [[300, 30]], reflected_loss = [[300, 30]], origin_mm = [-5, 0] }',
        '{ channel = "2", forward_loss = [[300, 20]], reflected_loss = [[300, 21]], origin_mm = [10, 20] }',
    ]
    two = {"switch": '{ resource = "" }', "slots": f"[{', '.join(slots)}]", "antennas": '["D300"]'}
    window = Limits(bench(**two)).window(point())
    assert (window.low_dbm, window.high_dbm) == (-15, 43)
    window = Limits(bench(**two, forward_meter__max_dbm=40, reflected_meter__min_dbm=-30)).window(point())
    assert (window.low_dbm, window.high_dbm) == (10, 44)
    space = Limits(bench(**two, system__area_mm=[200, 300], system__angles_deg=[-30, 400])).space()
    assert (space.x_mm, space.y_mm, space.angle_deg, space.antennas) == ((-55, 50), (-120, 100), (0, 360), {"D300"})
    assert Limits(bench(**two)).uncalibrated() == []
    half = Limits(bench(**two | {"slots": two["slots"].replace(", reflected_loss = [[300, 21]]", "")}))
    assert half.uncalibrated() == ["slot 2 has no reflected loss at 300 MHz"]
    assert "not calibrated" in half.problems(point())[0]


@pytest.mark.parametrize(("axis", "edge", "beyond"), [("x_mm", 60, 60.1), ("x_mm", -60, -60.1), ("angle_deg", 0, -1)])
def test_the_travel(axis, edge, beyond):
    limits = Limits(bench(positioner__angle__travel=[0, 345]))
    assert limits.problems(point(**{axis: edge})) == []
    assert "outside the positioner's travel" in limits.problems(point(**{axis: beyond}))[0]


def test_an_axis_without_a_motor_has_no_travel_but_keeps_to_the_area():
    limits = Limits(bench(positioner='{ y = { letter = "Y", travel = [-9, 9] } }', system__area_mm=[50, 10]))
    assert limits.problems(point(x_mm=999)) == limits.problems(point(x_mm=-999)) == []
    assert (limits.space().x_mm, limits.space().y_mm) == ((-25, 25), (-5, 5))


def test_the_par_must_be_the_catalogues():
    limits = Limits(bench())
    assert limits.problems(point(20, "M2").model_copy(update={"par_db": 9.91})) == []
    assert "has a PAR of 10 dB" in limits.problems(point(20, "M2").model_copy(update={"par_db": 9.89}))[0]


def test_what_the_bench_lacks_is_named():
    limits = Limits(bench(antennas='["D450"]', generator__pulse="false", amplifier__gain_db=[[300, 48]]))
    assert limits.problems(point()) == ["the lab does not own D300"]
    assert "no waveform or pulse for M2" in limits.problems(point(20, "M2"))[1]
    assert "'M99' is not in the catalogue" in limits.problems(point().model_copy(update={"modulation": "M99"}))[1]
    assert limits.uncalibrated() == ["the amplifier has no gain at 450 MHz (the gain table covers 300 to 300 MHz)"]
    with pytest.raises(InputError, match=r"(?s)not calibrated.*no gain at 450"):
        limits.require_calibration()
    with pytest.raises(InputError, match="450 MHz is not calibrated"):
        limits.window(point(source="D450"))
    with pytest.raises(InputError, match=r"(?s)The list: 1 of the points.*row 7: the lab does not own D300"):
        limits.require([("row 7", point())], "The list")
    Limits(bench()).require([("row 7", point())], "The list")
    Limits(bench()).require_calibration()


@pytest.mark.parametrize("role", ["generator", "forward_meter", "positioner"])
def test_an_unknown_driver_is_refused_and_the_known_ones_are_named(role):
    with pytest.raises(InputError, match=rf"{role}.driver: 'nrx' is not one of (rs, keysight|nrp, epm|grbl)"):
        bench(**{f"{role}__driver": '"nrx"'})


def test_a_bench_file_with_a_question_mark_draws_no_points():
    with pytest.raises(InputError, match="is not filled in") as refusal:
        Limits(bench(amplifier__gain_db='"?"')).require_calibration()
    assert "gain_db" in refusal.value.problems[0]


@pytest.mark.parametrize(
    ("limit", "cw_dbm", "pulse_dbm"), [("max_mean_dbm = 33", 33, 33), ("max_peak_dbm = 40", 40, 30)]
)
def test_a_bands_own_limits(limit, cw_dbm, pulse_dbm):
    band = tomllib.loads(f'name = "low"\nrange_mhz = [200, 6000]\ngain_db = 48\nmax_input_dbm = 9\n{limit}')
    band |= dict.fromkeys(("forward_loss", "reflected_loss"), ((300, 30), (450, 30)))
    changes = {"amplifier": None, "slots": None, "bands": [band]}
    limits = Limits(parse_bench(edited(bench().text, changes), bench().path))
    for modulation, high_dbm in (("M1", cw_dbm), ("M2", pulse_dbm)):
        assert limits.problems(point(high_dbm, modulation)) == []
        assert "of the band low" in limits.problems(point(high_dbm + 0.01, modulation))[0]


def test_a_bench_without_motors_has_no_travel_and_samples_from_its_own_catalogue():
    own = {"positioner": None, "certificates": {"V750-V2": {"targets": [{"distance_mm": 2, "sar1g": 9, "sar10g": 4}]}}}
    limits = Limits(parse_bench(edited(bench().text, own), bench().path))
    assert limits.problems(point(x_mm=900)) == []
    assert limits.space().catalogue.named("V750-V2")
