"""What the lab declared is in the record, and each judgement of a value goes by that."""

import pytest

from drivers.sar.scpi import ScpiSarSystem
from sarval_lab import Answer, SarResult, report_campaign
from sarval_lab.campaign import earlier_releases
from sarval_lab.campaign.entries import Declared
from sarval_lab.operator.prompts import Implausible
from sarval_lab.procedures.registry import judge
from sarval_lab.station import measuring
from sarval_lab.station.typing_in import Typing
from sequences.catalogue import load_catalogue
from tests.support import pdf_text, raises_if

ROWS = ["D2450,2450,20,M1,10,0,0,0", "D2450,2450,20,M1,10,0,10,0"]


def stop_after_one_point(lab):
    lab.at("scan_start", lab.controls.stop, count=2)
    assert lab.run(ROWS).measured == 1


def results_are(monkeypatch, *results):
    """The SAR system gives these, as dB from the targets at 1 g and 10 g and a drift, and then its own again."""
    waiting = list(results)
    poll = ScpiSarSystem.poll

    def spoilt(self):
        result = poll(self)
        if result is None or not waiting:
            return result
        by_1g_db, by_10g_db, drift_db = waiting.pop(0)
        source = next(each for each in load_catalogue().named("D2450") if each.distance_mm == 10)
        sar1g = source.target_w_kg("1g", 20 + by_1g_db)
        return SarResult(sar1g, source.target_w_kg("10g", 20 + by_10g_db), drift_db=drift_db)

    monkeypatch.setattr(ScpiSarSystem, "poll", spoilt)


def test_a_value_that_fails_at_one_mass_by_more_than_the_drift_counts(make_lab, monkeypatch):
    lab = make_lab({"system.u1g": 0.27, "system.u10g": 0.25})
    results_are(monkeypatch, (1.5, 2.5, 0.25))
    verdict = lab.run(ROWS[:1]).verdict
    assert verdict.failed
    assert verdict.measurements[0].deviation_db == pytest.approx(2.5, abs=0.05)
    assert lab.failures == []


@pytest.mark.parametrize(("first", "later", "counts"), [(0.1, 0.3, True), (0.3, 0.1, False)])
def test_the_drift_rule_goes_by_the_uncertainty_of_the_first_start(make_lab, monkeypatch, first, later, counts):
    lab = make_lab({"system.u1g": first, "system.u10g": first})
    stop_after_one_point(lab)
    lab.edit({"system.u1g": later, "system.u10g": later})
    results_are(monkeypatch, (1.5, 1.5, 0.25))
    assert lab.run(ROWS).verdict.failed == counts
    assert bool(lab.campaign.points[1].doubtful) != counts


@pytest.mark.parametrize(("first", "later", "is_queried"), [(0.1, 0.3, True), (0.3, 0.1, False)])
def test_so_does_the_check_of_typed_values(make_lab, monkeypatch, first, later, is_queried):
    lab = make_lab({"sar": {"driver": "typed"}, "system.u1g": first, "system.u10g": first})
    stop_after_one_point(lab)
    lab.edit({"system.u1g": later, "system.u10g": later})
    typings = []
    monkeypatch.setattr(measuring, "Typing", lambda *given: typings.append(Typing(*given)) or typings[-1])
    lab.run(ROWS)
    source = lab.bench.catalogue.source_of(lab.campaign.points[1].configuration)
    high = Answer(operator="Bo", sar1g=source.target_w_kg("1g", 21.3), sar10g=source.target_w_kg("10g", 21.3))
    with raises_if(is_queried, Implausible):
        typings[0].check(high)


def test_a_start_amends_the_details_and_the_equipment_only_if_they_have_changed(make_lab):
    lab = make_lab({"report.customer": "Ann"})
    stop_after_one_point(lab)
    lab.edit({"report.customer": "Bo", "certificates": {"D2450": {"serial": "1042"}}})
    lab.run(ROWS)
    declared = [each.declaration for each in lab.campaign.timeline if isinstance(each, Declared)]
    assert [each.details["customer"] for each in declared] == ["Ann", "Bo"]
    assert "changed" not in judge(lab.campaign).headline
    report_campaign(lab.directory, lab.folder / "report.pdf")
    assert "Customer Bo" in pdf_text(lab.folder / "report.pdf")
    assert "D2450: 1042" in pdf_text(lab.folder / "report.pdf")


def test_a_stored_bench_file_is_not_parsed_again(lab, monkeypatch):
    lab.run(ROWS)
    monkeypatch.setattr(earlier_releases, "tomllib", None)
    monkeypatch.setattr(earlier_releases, "parse_settings", None)
    assert judge(lab.campaign).passed
