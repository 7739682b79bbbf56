from datetime import date

import pypdf

from sarval_lab import report_campaign
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.procedures.validation import ValidationRequest, open_validation
from sarval_lab.reports.content import of_campaign
from tests.lab import ROWS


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
    assert first.count("not done") == 3 and all("SIMULATED" in page for page in written)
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
    assert "set aside" in written[-1] and "Delivered" in written[-1]


def test_a_validation_that_has_not_begun_has_a_report_and_no_pass(lab):
    open_validation(lab.directory, lab.bench, ValidationRequest(seed=4, training_size=60))
    written = pages(lab)
    assert "not validated" in written[0] and written[0].count("not done") == 3
    assert "Seed, training 4" in " ".join(written) and " ".join(written).count("not yet") == 60
    assert not of_campaign(lab.campaign).verdict.passed
