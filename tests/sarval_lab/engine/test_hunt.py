"""The hunt's mathematics, its rule for a finding, and its choices. Rates are left to `benchmarks/detection.py`."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sarval_lab import create_model
from sarval_lab.engine.gp.layers import Layers, estimate_layers
from sarval_lab.engine.gp.posterior import Posterior, Prediction
from sarval_lab.engine.hunt.findings import Shot, mounts_in, suspects_in
from sarval_lab.engine.hunt.hunter import Offer, choose
from sarval_lab.engine.hunt.risks import Risks
from sarval_lab.engine.hunt.summary import HuntSummary
from sequences.configuration import Setup
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from simulators.sar_error import SCENARIOS, SarError
from tests.fakes import point
from tests.synthetic import hunted, measure

LAYERS = Layers(np.full(3, 2.0), np.full(3, 0.5), smooth=0.4, local=0.2, offsets=(0.3, 0.1), noise=0.15, level=0.5)
HERE = Setup("D300", 25)
THERE = Setup("D2450", 10)


def drawn(size):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(size, 3))
    groups = rng.integers(0, 40, (size, 2))
    covariance = LAYERS.covariance(points, groups, points, groups)[0] + LAYERS.noise**2 * np.eye(size)
    return points, groups, np.linalg.cholesky(covariance) @ rng.normal(size=size), covariance


def test_a_posterior_that_grew_point_by_point_is_the_textbooks():
    points, groups, values, covariance = drawn(320)
    posterior = Posterior(LAYERS, points[:20], groups[:20], values[:20])
    for row in zip(points[20:], groups[20:], values[20:], strict=True):
        posterior.add(*row)
    places = points[:30] + 0.2
    inverse = np.linalg.inv(covariance)
    squares = ((points[:, None] - places) ** 2).sum(axis=2)
    local = 0.2**2 * np.exp(-squares / 2 / 0.5**2)
    offset = np.where(groups[:, :1] == groups[:30, 0], 0.3**2, 0)
    whole = local + 0.4**2 * np.exp(-squares / 2 / 2**2) + 0.5**2 + offset
    variance = 0.2**2 + 0.4**2 + 0.5**2 + 0.3**2 - np.einsum("ij,ij->j", whole, inverse @ whole)
    expected = [values @ inverse @ whole, values @ inverse @ local, np.sqrt(variance)]
    assert np.array(posterior.predict(places, groups[:30, :1])) == pytest.approx(np.array(expected), abs=2e-3)
    assert posterior.surprises == pytest.approx(abs(inverse @ values) / np.sqrt(inverse.diagonal()), abs=0.02)


def test_the_sizes_are_estimated_from_the_data():
    found = estimate_layers(*drawn(500)[:3], LAYERS.local_lengths, (0.2, 0.2))
    assert (found.local, *found.offsets, found.noise) == pytest.approx((0.2, 0.3, 0.1, 0.15), rel=0.3)


@pytest.mark.parametrize(("mean", "local", "promise"), [(1, 0, 0.45), (-1.5, 0, 1.8), (1, 0.6, 1.3), (0.3, 0.3, 0.6)])
def test_the_background_counts_only_where_something_hints_at_a_failure(mean, local, promise):
    assert Prediction(*np.array([[mean], [local], [0.1]])).promise(np.array([1.5]), 0.15) == pytest.approx([promise])


def shots(first_db, repeats=(), second=()):
    rows = [
        ("search", first_db, 1),
        *(("repeat", db, 1) for db in repeats),
        *(("second mount", db, 2) for db in second),
    ]
    return [Shot(number, why, point(), db, 1.5, mount) for number, (why, db, mount) in enumerate(rows, start=1)]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("repeats", "second", "is_finding", "needs_repeats"),
    [
        ([], [], False, True),
        ([1.999] * 3, [], False, True),
        ([2.001] * 2, [], True, True),
        ([4, 0, 0, 0], [], False, False),
        ([4, 0, 4, 0], [], True, False),
        ([2] * 4, [-1.501] * 4, True, False),
        ([2] * 4, [2.1, -2.1, 0, 0], True, False),
        ([1.551] * 4, [], True, False),
        ([1.549] * 4, [], False, True),
        ([1.499] * 4, [], False, False),
        ([1.5, 1.5, 1.9, 1.9], [], False, True),
        ([1.6, 1.6, 1.9, 1.9], [], True, False),
        ([1.5, 1.5, 1.9, 1.9] * 2, [], True, False),
        ([1.51] * 8, [], False, False),
        ([-2] * 4, [], False, False),
        ([2] * 4, [1.501] * 4, True, False),
        ([2] * 4, [1.499] * 4, False, False),
        ([2] * 4, [0] * 3, True, False),
    ],
)
def test_a_finding_rests_on_its_fresh_repeats_alone(sign, repeats, second, is_finding, needs_repeats):
    [suspect] = suspects_in(shots(9 * sign, [sign * db for db in repeats], [sign * db for db in second]))
    assert (suspect.is_finding, suspect.needs_repeats) == (is_finding, needs_repeats)


def test_every_reading_past_the_mpe_is_a_finding_a_part_of_one_or_listed():
    later = [(point(x_mm=9), 2), (point(x_mm=8), -2), (point(source="D2450", distance_mm=10), 1.501), (point(29), 1.5)]
    taken = [*shots(2, [2] * 4), *(Shot(n, "search", at, db, 1.5, 1) for n, (at, db) in enumerate(later, start=6))]
    summary = HuntSummary(taken, dict.fromkeys([HERE, THERE, Setup("V750", 2)], 1.0))
    assert [each.first.number for each in summary.suspects] == [1, 7, 8]
    assert not summary.criterion.passed
    assert summary.criterion.value == "1 in 9 points, on 2 of 3 set-ups. Past the MPE, but not confirmed: 2"
    assert len(summary.single_sentences) == 2
    assert "one mount only" in summary.finding_sentences[0]
    assert "over x 0 to 9 mm" in summary.finding_sentences[0]
    wrong_spacer = HuntSummary(shots(2, [2] * 4, [0] * 4), {})
    assert wrong_spacer.criterion.passed
    assert "a second mount gave +0.00 dB" in wrong_spacer.single_sentences[0]


@pytest.fixture(scope="module")
def model():
    return create_model(measure(SarError(SCENARIOS["hidden"], 2), sample(400, 2)))


def risks(model):
    return Risks(model, [model.training], Space(), 1)


@pytest.mark.slow
def test_a_hidden_flaw_is_found_confirmed_mapped_and_left(model):
    taken = hunted(SarError(SCENARIOS["hidden"], 2), risks(model), 120)
    first = next(each for each in suspects_in(taken) if each.is_finding)
    assert model.passed
    assert 3700 <= first.first.configuration.frequency_mhz <= 4600
    assert first.has_second_mount
    assert first.second_mount[0].mount != first.repeats[0].mount
    assert 5 <= len(first.around) <= 10
    assert not any(
        each.configuration.setup == first.first.configuration.setup for each in taken[first.around[-1].number :]
    )
    assert sum(each.why == "search" for each in taken) > 60


def test_a_sound_system_gives_no_finding_and_a_restart_chooses_the_same(model):
    sound = SarError(SCENARIOS["array"], 3)
    model = create_model(measure(sound, [each.configuration for each in model.training]))
    taken = hunted(sound, risks(model), 60)
    assert not any(each.is_finding for each in suspects_in(taken))
    assert 5 <= mounts_in(taken) <= 8
    assert [each.why for each in taken[-5:]] == ["search", *["repeat"] * 4]
    offer = Offer([taken[29].configuration.setup], lambda setup: 84)
    assert choose(risks(model), taken[:30], replace(offer, handwork=None), 30).configuration.setup in offer.mounted
    stays = next(n for n in range(30, 50) if taken[n].mount == taken[n - 2].mount != taken[n - 3].mount)
    assert (
        choose(risks(model), taken[:stays], replace(offer, mounted=[taken[stays].configuration.setup]), 20)
        == taken[stays][1:3]
    )


@pytest.mark.slow
def test_a_new_mount_needs_an_operator_and_must_be_worth_its_handwork(model):
    def chosen(*offer, **more):
        return choose(risks(model), [], Offer([HERE], *offer, **more), 100).configuration.setup

    best = chosen(lambda setup: 1)
    assert best != HERE
    assert chosen(None) == HERE
    assert chosen(lambda setup: 1e60) == HERE
    assert chosen(lambda setup: 1e60, is_evening=True) != HERE
    assert chosen(lambda setup: 1, barred=[best]) != best


@pytest.mark.slow
def test_a_second_mount_waits_for_an_operator_and_a_late_hunt_still_repeats_a_suspect(model):
    found = shots(2, [2] * 4)
    day = Offer([HERE], lambda setup: 1)
    night = Offer([HERE], None)
    assert [choose(risks(model), found, *each).why for each in ((day, 4), (day, 3), (night, 9))] == [
        "second mount",
        "extent",
        "extent",
    ]
    assert choose(risks(model), found[:4], night, 9, is_late=True).why == "repeat"
    assert choose(risks(model), found[:5], night, 0) is None
    assert choose(risks(model), found, day, 9, is_late=True) is None


def test_each_reading_goes_to_its_own_suspect():
    whys = [("search", 0, 0.1), ("search", 1, 1.4), *[("repeat", 1, 2.5)] * 4, ("search", 1, 2.5), ("search", 2, 0.1)]
    whys += [("extent", 3, 0.2), ("search", 4, 1.6), ("search", 5, -1.6), ("extent", 6, 0.2)]
    shots = [Shot(n, why, point(x_mm=x), db, 1.5, 1) for n, (why, x, db) in enumerate(whys)]
    found, low = suspects_in(shots)
    assert (found.first.number, len(found.repeats), low.first.number) == (1, 4, 10)
    assert [each.number for each in found.around] == [6, 8, 9, 11]


@pytest.mark.parametrize(
    ("first_db", "repeats", "is_open"),
    [
        (4, [], True),
        (4, [4], True),
        (4, [4, 4], False),
        (1.6, [1.2, 1.3, 1.2, 1.3], False),
        (1.6, [1.4, 1.8, 1.3, 1.7], True),
        (1.2, [1.3], False),
    ],
)
def test_an_open_suspect_is_repeated_when_the_budget_is_spent(first_db, repeats, is_open):
    taken = shots(first_db, repeats)
    risks = SimpleNamespace(learn=lambda shots, failing: None, setups=[HERE])
    assert suspects_in(taken)[0].is_open == is_open
    assert bool(choose(risks, taken, Offer([], None), 0)) == is_open
    assert choose(risks, taken, Offer([], None, barred=[HERE]), 0) is None


def test_a_second_mount_adds_to_the_repeats():
    [suspect] = suspects_in(shots(1.9, [1.4, 1.9, 1.5, 1.9], [1.8, 1.9, 1.8, 1.9]))
    assert suspect.is_finding
