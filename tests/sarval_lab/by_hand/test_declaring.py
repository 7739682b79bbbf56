"""What a lab declares when it opens a validation by hand, and what is refused then."""

from dataclasses import replace

import pytest

from sarval_lab import InputError, ValidationRequest
from sarval_lab.by_hand.declaring import declare
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.places import NoBench, declared_at
from sarval_lab.identity import SystemInfo
from sarval_lab.procedures.validation import open_validation
from sequences.catalogue import Catalogue, load_catalogue
from sequences.uncertainty import Uncertainty
from tests.fakes import bench

USUAL = Declaration(
    system=SystemInfo(name="Array 7", phantom="Flat"),
    uncertainty=Uncertainty.flat(0.22, 0.2),
    antennas=("D835",),
    area_mm=(10, 20),
    angles_deg=(0, 90),
    details={"customer": "Bo", "laboratory": "Ours"},
)


def test_what_is_not_given_stays_as_usual():
    usual = load_catalogue()
    place = NoBench(USUAL, Catalogue(sources=tuple(usual.named("D835")), modulations=usual.modulations))
    assert declare(place, system={}) == place


def test_what_is_given_goes_first():
    place = declare(
        NoBench(USUAL),
        system={"name": "Array 8"},
        uncertainty=Uncertainty.flat(0.25, 0.25),
        antennas="D2450,D5000 D300",
        area_mm=(0, 2000),
        angles_deg=(0, 180),
        details=["customer=Al"],
    )
    assert place.declared == Declaration(
        system=SystemInfo(name="Array 8", phantom="Flat"),
        uncertainty=Uncertainty.flat(0.25, 0.25),
        antennas=("D2450", "D5000", "D300"),
        area_mm=(0, 2000),
        angles_deg=(0, 180),
        details={"customer": "Al", "laboratory": "Ours"},
    )


def test_a_lab_with_a_bench_file_can_measure_by_hand():
    usual = bench(antennas='["D835"]')
    assert declare(usual, system={}).declared == replace(declared_at(usual), results_from="tables")


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        ({"area_mm": (-1, 100)}, "the area needs two sides from 0 to 2000 mm"),
        ({"area_mm": (100, 2001)}, "the area needs two sides from 0 to 2000 mm"),
        ({"area_mm": (float("nan"), 100)}, "the area needs two sides from 0 to 2000 mm"),
        ({"antennas": "D835, D836"}, "antenna 'D836' is not in the catalogue"),
    ],
)
def test_a_bad_area_or_antenna_is_refused(given, problem):
    with pytest.raises(InputError, match="The validation cannot be opened") as refusal:
        declare(NoBench(), system={}, **given)
    assert list(refusal.value.problems) == [problem]


def test_an_unknown_detail_is_refused():
    with pytest.raises(InputError, match="colour"):
        declare(NoBench(), system={}, details=["colour=red"])


def test_a_hunt_by_hand_is_refused_before_anything_is_stored(tmp_path):
    with pytest.raises(InputError, match="so it needs a bench"):
        open_validation(tmp_path, NoBench(), ValidationRequest(seed=1, training_size=50, hunt=20))
    assert list(tmp_path.iterdir()) == []
