from datetime import date
from types import SimpleNamespace

import pypdf
import pytest

from sarval_lab import report_campaign
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.procedures.validation import ValidationRequest, open_validation
from sarval_lab.reports.content import of_campaign
from tests.fakes import bench
from tests.lab import ROWS
from tests.records import carry_on, listed
from tests.support import sarval

pytestmark = pytest.mark.slow


def pages(lab):
    report_campaign(lab.directory, lab.folder / "report.pdf")
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(lab.folder / "report.pdf").pages]


def test_a_report_shows_what_an_auditor_would_ask_about(make_lab):
    lab = make_lab({"system_check": {"source": "D2450", "distance_mm": 10, "power_dbm": 24, "tolerance": 0.3}})
    name = "Système <b>Ångström</b> & Dvořák"
    lab.edit(
        {"system.name": name, "generator.calibrated": date(2019, 1, 1), "generator.calibration_due": date(2020, 1, 1)}
    )
    lab.virtual.generator.modulator_broken = True
    rows = [ROWS[5], ROWS[4]]
    lab.run(rows)
    with Campaign(lab.directory) as campaign:
        request_repeats(campaign, [1], "Le câble touchait <i>", "Zoë")
    lab.run(rows)
    first, *rest = written = pages(lab)
    for words in (
        name,
        "UNFINISHED: not validated",
        "calibration was due, on 2020-01-01",
        "replaced: 1",
        "not measured: 1",
        "At 1 g",
    ):
        assert words in first
    assert first.count("not done") == 3
    assert all("SIMULATED" in page for page in written)
    for words in (
        "SMBV100B",
        "2019-01-01",
        "OVERDUE",
        "Le câble touchait <i> (Zoë)",
        "First reading, not counted",
        "Requested reading, counted",
        "Is its modulation off?",
        "Closing check",
    ):
        assert words in " ".join(rest)
    assert "set aside" in written[-1]
    assert "Delivered" in written[-1]
    assert "End of the report" in written[-1]


def test_a_validation_that_has_not_begun_has_a_report_and_no_pass(lab):
    open_validation(lab.directory, lab.bench, ValidationRequest(seed=4, training_size=60))
    written = pages(lab)
    assert "not validated" in written[0]
    assert written[0].count("not done") == 3
    assert "Seed, training 4" in " ".join(written)
    assert " ".join(written).count("not yet") == 60
    assert not of_campaign(lab.campaign).verdict.passed


def pages_of(campaign):
    return pages(SimpleNamespace(directory=campaign.directory, folder=campaign.directory))


def test_page_one_names_all_that_clause_7_8_asks_for_or_lists_it_as_missing(tmp_path):
    given = ("Łódź <Lab>", "1 Road", "Acme & Co", "A. Head", "22 °C", "P-3")
    names = ("laboratory", "address", "customer", "authorised_by", "ambient", "probe_serial")
    section = "{ " + ", ".join(f'{name} = "{value}"' for name, value in zip(names, given, strict=True)) + " }"
    named = {"system__name": '"Array"', "system__manufacturer": '"Maker"'}
    campaign = listed(tmp_path / "whole", bench(report=section, certificates="{ D300 = { serial = 1041 } }", **named))
    first, *_ = written = pages_of(campaign)
    for words in (
        *given,
        *("S-1", "D300: 1041", campaign.chain.seal, "issue 1. It replaces no earlier issue"),
        *("IEEE Access 12", "February 2023, D.4.4 and D.4.7", "u = 25 %", "1.46 dB", "no guard band", "head phantoms"),
        "ISO/IEC 17025: serial numbers of D5000.",
    ):
        assert words in first
    for number, page in enumerate(written, start=1):
        assert f"Report {campaign.number}, issue 1 · Page {number} of {len(written)}" in page

    bare = listed(tmp_path / "bare", bench())
    assert bare.number != campaign.number
    assert "laboratory, laboratory's address, customer" in pages_of(bare)[0]
    done = sarval(
        "report", bare.directory, "-o", tmp_path / "r.pdf", "--detail", "customer=Zoë", "--detail", "number=T-9"
    )
    assert "Laboratory" in done.stderr
    assert "Customer" not in done.stderr
    assert "Report T-9" in pypdf.PdfReader(tmp_path / "r.pdf").pages[1].extract_text()
    assert (
        "colour"
        in sarval("report", bare.directory, "-o", tmp_path / "r.pdf", "--detail", "colour=red", status=2).stderr
    )


def test_a_failure_is_located_on_page_one_and_listed_on_page_two_and_a_repeat_makes_a_new_issue(tmp_path):
    rows = [
        f"{source},20,M1,{mm},0,{x},0"
        for source, mm in (("D300,300", 25), ("D5200,5200", 5), ("D835,835", 15))
        for x in range(12)
    ]
    campaign = listed(tmp_path, bench(), lambda each: 2.0 * (each.configuration.source == "D5200"), rows)
    first, second, *_ = pages_of(campaign)
    assert "12 points read high, all at 5200 MHz." in first
    assert second.count("* +2.00") == 12
    assert "100 % of the squared error" in second
    assert "by source and distance" in second
    with Campaign(tmp_path) as record:
        request_repeats(record, [13, 14], "A draught", "Zoë")
    assert "issue 2 (draft). It replaces issue 1" in pages_of(campaign)[0]
    again = pages_of(carry_on(tmp_path, bench(), lambda each: 0))[0]
    assert f"{campaign.number}, issue 2. It replaces issue 1" in again
    assert campaign.chain.seal[:16] in again


def test_page_one_holds_everything_however_many_remarks_there_are(tmp_path):
    listed(tmp_path, bench())
    for number in range(30):
        campaign = carry_on(tmp_path, bench(limits__monitor_s=1 + number % 2), lambda each: 0)
    first = pages_of(campaign)[0]
    assert first.count("limits.monitor_s went") == 30
    assert "Signature" in first
