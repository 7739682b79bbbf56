"""A verdict says what it covers, and what was loosened, changed or tried before."""

import shutil
from dataclasses import replace

import pytest

from sarval_lab import ConfirmSettings, FitSettings, SearchSettings, load_model
from sarval_lab.campaign.entries import Attempted, Failure, Incident
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.engine.criteria import without_repeats
from sarval_lab.engine.model_files import save_model
from sarval_lab.identity import SystemInfo
from sarval_lab.procedures.earlier_validations import model_to_hand_on
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.scope import NOT_COVERED, loosened, of_points, of_validation
from sequences.sampling.coverage import Coverage
from sequences.sampling.space import Space
from tests.fakes import bench, point
from tests.lab import HEADER
from tests.records import connected, listed, reading, validated
from tests.support import sarval

NAMED = {"system__name": '"Array 7"'}
WHOLE = Coverage.of_space(Space())


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return judge(validated(tmp_path_factory.mktemp("sound") / "campaign", bench(**NAMED)))


def limits(reach=WHOLE, **changes):
    return of_validation(reach.model_copy(update=changes), SystemInfo(), None, None, None).limits


def owning(*antennas, but=()):
    return Coverage.of_space(Space(antennas=set(antennas or Space().catalogue.antennas) - set(but)))


def test_a_bench_that_owns_one_antenna_validates_for_that_one(tmp_path, sound):
    verdict = judge(validated(tmp_path / "c", bench(**NAMED, antennas='["D2450"]'), model=sound.model))
    assert verdict.validated
    assert verdict.headline == "VALIDATED at 10 g, for 2450 MHz only (1 of 21 antennas)"
    assert verdict.as_json()["scope"] == ["for 2450 MHz only (1 of 21 antennas)"]
    assert verdict.as_json()["covers"].startswith("1 antenna, 2450 MHz, ")
    assert NOT_COVERED in str(verdict)


def test_a_whole_validation_has_nothing_added_to_its_headline(tmp_path, sound):
    assert sound.scope.covers == (
        "21 antennas, 300 to 5800 MHz, 24 modulations, -5 to 46 dBm, angles 0 to 345°, x -60 to 60 mm, y -120 to 120 mm"
    )
    assert judge(validated(tmp_path / "c", bench(**NAMED), model=sound.model)).headline == "VALIDATED at 10 g"


def test_antennas_that_are_dropped_on_the_way_narrow_the_scope(tmp_path):
    validated(tmp_path / "c", bench(), steps=1)
    verdict = judge(validated(tmp_path / "c", bench(antennas='["D835", "D2450"]')))
    assert verdict.scope.limits[0] == "for 835 and 2450 MHz only (2 of 21 antennas)"


@pytest.mark.parametrize(
    ("reach", "words"),
    [
        (owning(but=["C2450B"]), "with 20 of 21 antennas"),
        (owning("D5000"), "for 5200, 5500, 5600 and 5800 MHz only (1 of 21 antennas)"),
        (owning("D4600", "D5000"), "for 4600 to 5800 MHz only (2 of 21 antennas)"),
        (owning(but=["D450"]), "for 17 frequencies from 300 to 5800 MHz only (20 of 21 antennas)"),
        (owning(but=["D4600"]), "for 17 frequencies from 300 to 5800 MHz only (20 of 21 antennas)"),
        (owning(but=["D300"]), "for 450 to 5800 MHz only (20 of 21 antennas)"),
        (
            Coverage.of_space(Space(reachable=lambda source, modulation, dbm: dbm <= 30)),
            "% of the power steps (-5 to 30 dBm)",
        ),
        (WHOLE.model_copy(update={"modulations": ("M1", "own")}), "with 1 of 24 modulations"),
    ],
)
def test_what_a_bench_cannot_reach_is_named(reach, words):
    assert words in " ".join(limits(reach))


def test_the_thresholds_of_power_angle_and_area():
    assert limits() == limits(angle_deg=(15, 180)) == limits(x_mm=(-54, 54), y_mm=(-108, 108)) == ()
    assert limits(power_share=0.999) == ("at 99 % of the power steps (-5 to 46 dBm)",)
    assert limits(angle_deg=(15, 179)) == ("at 15 to 179° only",)
    assert limits(x_mm=(-54, 53)) == ("over 107 × 240 mm only",)
    assert limits(y_mm=(0, 0)) == ("over 120 × 0 mm only",)
    assert limits(y_mm=(-108, 107)) == ("over 120 × 215 mm only",)
    assert limits(x_mm=(0, 0), y_mm=(0, 0)) == ("as a scanning system (one position)",)
    assert (
        of_points(Coverage.of_points([point()])).covers
        == "1 antenna, 300 MHz, 1 modulation, 30 dBm, angles 0°, x 0 mm, y 0 mm"
    )
    assert of_points(Coverage.of_points([])).covers == ""


def test_fewer_points_than_the_method_asks_for_and_a_model_of_fewer_frequencies(sound):
    model, confirmation = sound.model, sound.confirmation
    padded = model.model_copy(update={"training": (*model.training[1:], model.training[1])})
    short = confirmation.model_copy(update={"check": confirmation.check.model_copy(update={"residuals": (0,) * 49})})
    assert of_validation(WHOLE, model.system, padded, short, None).limits == (
        "on 399 training points (the method asks for 400)",
        "on 49 test points (the method asks for 50)",
    )
    low = model.model_copy(
        update={"training": [each for each in model.training if each.configuration.frequency_mhz < 800]}
    )
    assert (
        of_validation(WHOLE, model.system, low, None, None).limits[0]
        == "for 300, 450 and 750 MHz only (4 of 21 antennas)"
    )


@pytest.mark.parametrize(
    ("modelled", "tested", "words"),
    [
        ({"name": "array  7"}, {"name": "Array 7", "phantom": "Flat"}, None),
        ({"name": "A", "phantom": "Flat"}, {"name": "A"}, None),
        ({"name": "A"}, {"name": "B"}, "with a model made for another system (A)"),
        (
            {"name": "A", "software_version": "1"},
            {"name": "A", "software_version": "2"},
            "another system (software version 1)",
        ),
        ({}, {"name": "B"}, "not shown to be made for this system"),
        ({"name": "A"}, {}, "not shown to be made for this system"),
    ],
)
def test_a_model_of_another_system(sound, modelled, tested, words):
    model = sound.model.model_copy(update={"system": SystemInfo(**modelled)})
    found = of_validation(WHOLE, SystemInfo(**tested), model, None, None).limits
    assert [words in each for each in found] == [True] * bool(words)


def test_another_systems_model_is_in_the_headline(tmp_path, sound):
    verdict = judge(validated(tmp_path / "c", bench(system__name='"Ours"'), model=sound.model))
    assert verdict.headline == "VALIDATED at 10 g, with a model made for another system (Array 7)"


@pytest.mark.parametrize(
    ("name", "looser", "stricter"),
    [
        ("max_nrmse", 0.26, 0.24),
        ("min_shapiro_p", 0.04, 0.06),
        ("max_qq_location", 1.1, 0.9),
        ("min_qq_scale", 0.4, 0.6),
        ("max_qq_scale", 1.6, 1.4),
        ("qq_tail", 0.03, 0.02),
        ("min_failure_percent", 5.1, 4.9),
        ("iterations", 7, 9),
        ("mpe_db", 1.47, 1.465),
        ("population", 49, 50),
    ],
)
def test_each_criterion_that_can_be_loosened(sound, name, looser, stricter):
    def found(value):
        results = []
        for result, kind in (
            (sound.model, FitSettings),
            (sound.confirmation, ConfirmSettings),
            (sound.search, SearchSettings),
        ):
            update = {"settings": kind(**{name: value})} if name in kind.model_fields else {}
            results.append(
                result.model_copy(update=update | ({name: value} if name == "population" and update else {}))
            )
        return list(loosened(*results))

    assert (found(looser), found(stricter)) == ([f"{name} = {looser}"], [])


@pytest.mark.parametrize(("mpe_db", "found"), [(1.618, []), (1.62, ["an MPE of 1.62 dB in the model"])])
def test_a_model_file_cannot_bring_a_wider_mpe_than_the_standard_allows(sound, mpe_db, found):
    training = (sound.model.training[0].model_copy(update={"mpe_db": mpe_db}), *sound.model.training[1:])
    assert list(loosened(sound.model.model_copy(update={"training": training}), None, None)) == found


def test_a_pass_with_step_3_emptied_is_not_a_validation(tmp_path, sound):
    search = SearchSettings(population=50, refine=False, mpe_db=10)
    verdict = judge(validated(tmp_path / "c", bench(**NAMED), model=sound.model, search=search))
    assert verdict.headline == "PASSED at 10 g under loosened criteria (mpe_db = 10): not a validation"
    facts = verdict.as_json()
    assert (facts["passed"], facts["validated"], facts["loosened"]) == (True, False, ["mpe_db = 10"])
    assert "mpe_db = 10" in facts["remarks"][0]
    assert verdict.steps[2].criteria[0].value.startswith("none")


@pytest.mark.slow
def test_a_model_that_is_not_confirmed_is_no_evidence_and_each_new_try_names_the_earlier_ones(tmp_path, sound):
    ours = bench(**NAMED)

    def shifted(each, db):
        return db / 2 + 0.7

    first = validated(tmp_path / "first", ours, shifted, model=sound.model)
    verdict = judge(first)
    assert verdict.headline == "FAILED at 10 g: the model is not confirmed, and no point is past the MPE"
    assert "no evidence against the system" in verdict.advice
    assert "new test points" in str(verdict)
    assert "more training points" in replace(verdict, steps=[replace(sound.steps[0], state="failed")]).advice
    assert not verdict.diagnosis
    assert not sound.advice

    second = validated(tmp_path / "second", ours, shifted, model=sound.model, seed=3)  # Found beside it.
    assert judge(second).remarks[0].startswith("This is try 2. Earlier tries failed: first, ")
    assert "QQ location" in judge(second).remarks[0]
    save_model(model_to_hand_on(second, judge(second)), tmp_path / "model.json")
    validated(tmp_path / "other", bench(system__name='"Other"'), shifted, model=sound.model)
    third = validated(tmp_path / "far" / "third", ours, model=load_model(tmp_path / "model.json"))  # Named by the file.
    fourth = validated(tmp_path / "fourth", ours, model=load_model(tmp_path / "model.json"))
    for campaign in (third, fourth):
        assert judge(campaign).validated
        assert judge(campaign).remarks[0].startswith("This is try 3.")
    shutil.rmtree(tmp_path / "first")
    assert judge(validated(tmp_path / "fourth", ours, model=sound.model)).remarks[0].startswith("This is try 3.")


def test_a_narrow_list_and_a_narrow_failure_say_so_too(tmp_path):
    rows = ["D300,300,30,M1,25,0,0,0"]
    narrow = "for 300 MHz only (1 of 21 antennas)"
    assert (
        judge(listed(tmp_path / "a", bench(), rows=rows)).headline
        == f"WITHIN THE MPE at 10 g: not a validation, {narrow}"
    )
    assert judge(listed(tmp_path / "b", bench(), lambda each: 2, rows)).headline == f"FAILED at 10 g. Tested {narrow}"
    assert judge(listed(tmp_path / "c", bench(), rows=rows, steps=0)).headline == f"UNFINISHED: not validated, {narrow}"


@pytest.mark.parametrize(
    ("changes", "loss_db", "words"),
    [
        ({"system__u10g": 0.2}, 30, "system.u10g went from 0.3 to 0.2"),
        ({"limits__liquid_c": [10, 35]}, 30, "limits.liquid_c went from [18.0, 25.0] to [10.0, 35.0]"),
        ({"generator__pulse_level": '"mean"'}, 30, "generator.pulse_level went from peak to mean"),
        ({"slots__0__origin_mm": [0, 1]}, 30, "slots.1.origin_mm went from"),
        ({"limits__antenna_max_dbm": "{ D300 = 46 }"}, 30, "limits.antenna_max_dbm.D300 went from none to 46.0"),
        ({}, 27.99, "the slot 1 forward loss table moved by -2.01 dB at 300 MHz"),
        ({}, 30.006, "moved by +0.01 dB"),
        (
            {"generator__timeout_s": 9, "durations__point_s": 9, "report": '{ customer = "A", probe_serial = 7 }'},
            30.004,
            None,
        ),
    ],
)
def test_what_changes_between_starts_is_in_the_remarks_and_the_headline(tmp_path, changes, loss_db, words):
    listed(tmp_path, bench())
    with Campaign(tmp_path) as campaign:
        campaign.append(connected(bench(**changes), campaign.last_time, loss_db))
    verdict = judge(campaign)
    assert [words in each for each in verdict.remarks] == [True] * bool(words)
    assert ("on a bench that changed on the way" in verdict.headline) == bool(words)


def test_whatever_could_have_hidden_a_failure_is_in_the_remarks(tmp_path):
    catalogue = tmp_path / "ours.csv"
    head, *rows = (bench().path.parents[2] / "sequences" / "data" / "sources.csv").read_text().splitlines()
    cells = dict(
        zip(
            head.split(","),
            next(row for row in rows if row.startswith("D300,") and ",25," in row).split(","),
            strict=True,
        )
    )
    catalogue.write_text("\n".join([head, ",".join((cells | {"target_sar10g": "1"}).values())]))
    ours = bench(
        catalogue=f"{{ files = ['{catalogue}'] }}",
        limits__max_drift_db=1,
        system__u10g=0.25,
        system_check='{ source = "D2450", distance_mm = 10, power_dbm = 24, tolerance = 0.11 }',
    )
    listed(tmp_path, ours, lambda each: 2.0 * (each.number == 1))
    with Campaign(tmp_path) as campaign:
        first, second, third, fourth = campaign.points[:4]
        request_repeats(campaign, [1, 2], "A draught", "Zoë")
        campaign.append(
            reading(campaign, first, 0, "requested"),
            reading(campaign, second, 0, "requested", uncertainty=0.3),
            Failure(0, 3, "Drift.", reading(campaign, third, -1.47).result),
            Failure(0, 4, "Drift.", reading(campaign, fourth, 1.45).result),
            Attempted(0, 5),
            connected(ours),
            Attempted(0, 5),
            Failure(0, 5, "No power."),
            Attempted(0, 6),
            Failure(0, 6, "No power."),
            *(Incident(0, kind, "RF was on.") for kind in ("alarm", "pause", "alarm", "alarm")),
        )
    expected = [
        "The targets of D300 are the lab's own",
        "±11 %",
        "max_drift_db = 1.0.",
        "reading replaced: 2 (point 1, 2)",
        "was past the MPE: 1 (point 1)",
        "became wider: 1 (point 2)",
        "would have been past the MPE: 1 (point 3)",
        "as after a kill: 1 (point 5)",
        *["RF was on."] * 2,
        "3 alarms in all",
    ]
    for remark, words in zip(judge(campaign).remarks, expected, strict=True):
        assert words in remark


def test_a_failure_at_the_other_mass_is_a_remark(tmp_path):
    listed(tmp_path, bench(), steps=0)
    with Campaign(tmp_path) as campaign:
        campaign.append(
            *(reading(campaign, each, 0, deviation1g_db=2 * (each.number == 4)) for each in campaign.points)
        )
        verdict = judge(campaign)
    assert verdict.passed
    assert verdict.remarks == ("At 1 g, which the verdict does not cover, points that FAIL: 1 (point 4).",)


@pytest.mark.parametrize(("limit_db", "is_wide"), [(1.61, False), (1.63, True)])
def test_a_table_that_states_too_wide_an_mpe_is_named(tmp_path, limit_db, is_wide):
    (tmp_path / "t.csv").write_text(f"{HEADER},sard10g,mpe10g\nD2450,2450,20,M1,10,0,0,0,1,{limit_db}\n")
    assert ("wider than the method allows" in sarval("verify", tmp_path / "t.csv").stderr) == is_wide


def test_rows_that_differ_by_less_than_a_millimetre_are_one_point(sound):
    first = sound.measurements[0]
    rows = [first.model_copy(update={"configuration": point(x_mm=x_mm)}) for x_mm in (3, 3.01, 4)]
    assert without_repeats(rows)[1] == rows[1:2]
