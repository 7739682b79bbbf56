"""What a lab declares, with a bench or without one."""

import time
from dataclasses import replace
from datetime import date, datetime

import pytest

from sarval_lab import InputError
from sarval_lab.campaign.declaration import Certificate, Declaration
from sarval_lab.campaign.details import LABELS, ReportDetails
from sarval_lab.campaign.places import NoBench, declared_at, space_at, start_time
from sarval_lab.identity import SystemInfo
from sequences.catalogue import Catalogue, load_catalogue
from sequences.sampling.coverage import Coverage
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from sequences.uncertainty import Uncertainty
from tests.fakes import bench


def test_a_bench_file_is_the_labs_declaration():
    given = bench(
        antennas='["D2450"]',
        system='{ name = "Array 7", u1g = 0.22, u10g = 0.2, area_mm = [10, 20], angles_deg = [0, 90] }',
        report='{ customer = "Bo", address = "" }',
        certificates="{ D2450 = { serial = 1042, calibrated = 2026-01-31, calibration_due = 2027-01-31 } }",
    )
    assert declared_at(given) == Declaration(
        system=SystemInfo(name="Array 7"),
        uncertainty=Uncertainty.flat(0.22, 0.2),
        antennas=("D2450",),
        area_mm=(10, 20),
        angles_deg=(0, 90),
        equipment={"D2450": Certificate("1042", date(2026, 1, 31), date(2027, 1, 31))},
        details={"customer": "Bo"},
        results_from="system",
    )
    assert declared_at(bench(sar='{ driver = "typed" }')).results_from == "typed"


def test_a_later_start_amends_all_but_the_system_and_its_uncertainty():
    before = Declaration(system=SystemInfo(name="Array 7"), uncertainty=Uncertainty.flat(0.22, 0.2))
    of_bench = Declaration(
        system=SystemInfo(name="Another"), uncertainty=Uncertainty.flat(0.3, 0.3), antennas=("D835",)
    )
    assert before.at_start(of_bench, is_first=False) == replace(before, antennas=("D835",))
    assert before.at_start(of_bench, is_first=True) == replace(of_bench, system=before.system)


def test_points_by_hand_are_drawn_from_the_labs_own_antennas_area_and_angles():
    place = NoBench(Declaration(antennas=("d5200", "D835"), area_mm=(40, 100), angles_deg=(15, 90)))
    expected = Space(load_catalogue(), {"D5000", "D835"}, (-20, 20), (-50, 50), (15, 90))
    assert Coverage.of_space(space_at(place)) == Coverage.of_space(expected)


def test_a_lab_that_names_no_antennas_has_its_whole_catalogue():
    usual = load_catalogue()
    own = Catalogue(sources=tuple(usual.named("D835")), modulations=usual.modulations)
    assert Coverage.of_space(space_at(NoBench())) == Coverage.of_space(Space())
    assert Coverage.of_space(space_at(NoBench(catalogue=own))) == Coverage.of_space(Space(own))


def test_points_on_a_bench_are_drawn_from_what_it_can_measure():
    drawn = sample(5, 1, space_at(bench(antennas='["D835"]')))
    assert {each.antenna for each in drawn} == {"D835"}


def test_only_a_virtual_bench_has_a_time_of_its_own():
    virtual = bench(simulation="{ control_port = 1, start = 2027-01-04T08:00:00 }")
    assert start_time(virtual) == datetime(2027, 1, 4, 8).timestamp()
    before = time.time()
    assert before <= start_time(bench()) <= start_time(NoBench()) <= time.time()


def test_a_report_lists_the_details_that_it_lacks():
    whole = dict.fromkeys(LABELS, "given")
    assert ReportDetails.of(whole).missing == []
    assert ReportDetails.of(whole | {"customer": " "}).missing == ["Customer"]
    assert ReportDetails.of(whole | {"antennas_without_serial": ["D835"]}).missing == ["Serial numbers of D835"]


def test_a_detail_that_no_report_has_is_refused():
    with pytest.raises(InputError, match=r"(?s)details are number, issue, replaces, laboratory.*colour"):
        ReportDetails.of({"colour": "red"})


def test_a_bench_that_declares_no_uncertainty_leaves_the_makers_in_force():
    makers = Declaration(uncertainty=Uncertainty.flat(0.22, 0.2))
    assert makers.at_start(Declaration(), is_first=True) == makers
