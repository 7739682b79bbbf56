"""A lab's fortnight with a maker's model, in which much happens."""

import shlex
import shutil

import pypdf
import pytest

from sarval_lab import Controls, SearchSettings, ValidationRequest, load_model, validate
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.validation import open_validation
from sarval_lab.reports.results import write_results
from tests.records import QUICK_SEARCH, carry_on, sound_system
from tests.support import sarval, sarval_json
from tests.truth import assert_agrees, assert_safe

BANDS = "10g up to 3000 MHz 24%; 10g from 3000 MHz 25%; 1g up to 3000 MHz 28%; 1g from 3000 MHz 30%"
SEED = 2


def makers_file(lab):
    """The maker validates the same kind of system, and hands on one file."""
    text = lab.bench.path.read_text()
    lab.edit({"system.u1g": None, "system.u10g": None, "system.uncertainty": BANDS})
    folder = lab.folder / "maker"
    open_validation(folder, lab.bench, ValidationRequest(mass="both", seed=SEED, search=QUICK_SEARCH))
    carry_on(folder, lab.bench, sound_system(seed=SEED), uncertainty=None)
    with Campaign(folder) as campaign:
        write_results(campaign)
    lab.bench.path.write_text(text)
    lab.edit({"system.u1g": None, "system.u10g": None})
    return folder / "model.json"


def measure(lab, scans, request=None):
    """Runs until so many more scans were made, and is then stopped."""
    controls = Controls()
    lab.at("measurement", lambda: lab.at("rf_off", lambda: vars(controls).update(stopped=True)), count=scans)
    assert not validate(lab.bench, lab.directory, request, controls=controls, operator="Ann").finished


def amend(lab, *options, reason):
    return sarval_json("amend", lab.directory, *options, "--reason", reason, "--operator", "Ann")


def make_it_read_high(lab, monkeypatch, configuration):
    error = lab.physics._error
    draw_db = error.draw_db

    def high_at_one_point(setup, point):
        is_it = setup == configuration.setup and point[-2:] == pytest.approx([configuration.x_mm, configuration.y_mm])
        return (1.5, 1.5) if is_it else draw_db(setup, point)

    monkeypatch.setattr(error, "draw_db", high_at_one_point)


def test_a_whole_fortnight(make_lab, monkeypatch):
    lab = make_lab({"system.name": "Array 7"}, seed=SEED)
    model = makers_file(lab)
    wary = SearchSettings(min_failure_percent=0.5)  # This system has no case of 5 %.
    measure(lab, 12, ValidationRequest(model=load_model(model), seed=7, search=wary, max_cases=8))
    shutil.rmtree(model.parent)

    # The forward meter breaks, and a spare takes its place.
    meter = lab.virtual.devices["forward_meter"]
    meter.identity = meter.identity.replace("100001", "200002")
    refusal = sarval("validate", "--campaign", lab.directory, status=2).stderr
    assert f"sarval amend {lab.directory} --exchange forward_meter" in " ".join(refusal.split())
    amend(lab, "--exchange", "forward_meter", reason="Its sensor burnt out.")
    measure(lab, 10)

    # An antenna goes away for calibration.
    away = "D2450"
    assert any(point.pending for point in lab.campaign.points if point.configuration.antenna == away)
    effect = amend(lab, "--without", away, reason="It is away for calibration.")
    assert f"without {away}" in effect["verdict"]
    mounts_before = len(lab.events("mount"))
    measure(lab, sum(point.pending for point in lab.campaign.points) + 3)

    # A colleague gets only the folder. A critical case reads 1.5 dB high, where the maker's 25 % allow 1.46.
    lab.directory = shutil.move(lab.directory, lab.folder / "of a colleague")
    left = [point for point in lab.campaign.of_step("critical") if point.pending]
    high = left[-1]
    make_it_read_high(lab, monkeypatch, high.configuration)
    failed = sarval_json("validate", "--campaign", lab.directory, status=1)
    assert [failed["masses"][mass]["validated"] for mass in ("1g", "10g")] == [True, False]
    assert "cover the failing points at 10 g is 27 %" in failed["advice"]

    command = shlex.split(failed["advice"].split("`")[1])
    assert command[:4] == ["sarval", "amend", str(lab.directory), "--uncertainty"]
    amend(lab, *command[3:5], reason="The maker has revised its budget.")
    result = sarval_json("validate", "--campaign", lab.directory)
    assert [result["masses"][mass]["validated"] for mass in ("1g", "10g")] == [True, True]

    campaign = lab.campaign
    assert_safe(lab.truth)
    assert_agrees(campaign, lab.truth)
    assert away not in [event["antenna"] for event in lab.events("mount")[mounts_before:]]
    for point in campaign.points:
        assert [each.purpose for each in point.readings].count("first") == (not point.left_out)
    assert len(lab.events("measurement")) <= sum(len(point.readings) for point in campaign.points) + 3  # Stops.
    assert sarval_json("audit", lab.directory, "--seal", result["seal"])["intact"]

    page_one = " ".join(pypdf.PdfReader(lab.directory / "report.pdf").pages[0].extract_text().split())
    for told in (
        "VALIDATED at 1 g and 10 g",
        "after the forward meter was exchanged",
        f"without {away}",
        "was raised from 25 % to 27 % when 1 point had failed",
        "Its sensor burnt out.",
        "It is away for calibration.",
        "The maker has revised its budget.",
        "The lab declares a wider uncertainty than the model's maker",
    ):
        assert told in page_one
