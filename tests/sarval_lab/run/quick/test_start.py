"""The start of a run: the instruments answer, are the same as before, and can play every point."""

from dataclasses import replace
from datetime import date

import pytest

from drivers.errors import NoAnswer
from drivers.roles import Identity
from sarval_lab import InputError
from sarval_lab.campaign.entries import Declared
from sarval_lab.run import connecting
from sarval_lab.station.commissioning.results import Standing
from sequences.uncertainty import Uncertainty
from tests.fake_run import MORNING, TWO_SLOTS, A
from tests.fakes import point
from tests.support import raises_if


def test_a_start_records_the_bench_and_its_instruments(make_run):
    dates = {"forward_meter.calibrated": "2026-06-01", "forward_meter.calibration_due": "2027-06-01"}
    run = make_run(A, changes=TWO_SLOTS | dates)
    run.bench = replace(run.bench, remarks=("A column was not used.",))
    run.restart()
    run.go()
    [start] = run.campaign.connections
    assert (start.time, start.operator, start.bench_name) == (MORNING, "Max", "Bench 1")
    assert start.bench_file == run.bench.public_text
    assert start.remarks == ("A column was not used.",)
    assert start.settings is not None
    assert start.commissioning == "The bench was not commissioned."
    meter = start.instruments["forward_meter"]
    assert meter.identity == Identity("Fake", "forward")
    assert (meter.calibrated, meter.calibration_due) == (date(2026, 6, 1), date(2027, 6, 1))
    assert list(start.losses_db) == ["slot 1 forward", "slot 1 reflected", "slot 2 forward", "slot 2 reflected"]
    assert start.losses_db["slot 2 reflected"][300] == 30
    assert run.told("warning") == []


@pytest.mark.parametrize(("silences", "is_connected"), [(2, True), (3, False)])
def test_a_start_tries_three_times_to_reach_an_instrument(make_run, silences, is_connected):
    run = make_run(A)
    errors = [NoAnswer("SAR system: no answer.")] * silences

    def initialise():
        if errors:
            raise errors.pop()
        return Identity("Fake", "sar")

    run.fake.sar.initialise = initialise
    outcome = run.go()
    assert outcome.connected == is_connected
    assert outcome.reason == ("" if is_connected else "SAR system: no answer.")
    assert len(run.campaign.connections) == is_connected


def started_once(run):
    run.at("analysing", run.stop)
    run.go()
    return run


@pytest.mark.parametrize(
    ("part", "change", "is_refused"),
    [
        ("forward", {"firmware": "2"}, False),
        ("forward", {"serial": "2"}, True),
        ("forward", {"model": "other"}, True),
        ("sar", {"firmware": "2"}, True),
        ("sar", {"serial": "2"}, True),
    ],
)
def test_only_an_instruments_firmware_may_change_and_not_that_of_the_system(make_run, part, change, is_refused):
    run = started_once(make_run(A))
    run.restart()
    getattr(run.fake, part).initialise = lambda: replace(Identity("Fake", part), **change)
    with raises_if(is_refused, InputError, rf"(?s)campaign cannot be resumed.* was Fake {part} and is now Fake"):
        run.go()
    assert bool(run.rf_on) != is_refused


def test_an_instrument_that_has_come_or_gone_is_named(make_run):
    run = started_once(make_run(A))
    identities = {role: info.identity for role, info in run.campaign.connections[0].instruments.items()}
    identities["band_switch"] = identities.pop("positioner")
    assert connecting.unrecorded_exchanges(run.campaign, identities) == [
        ("Positioner was Fake positioner and is now absent", "--exchange positioner"),
        ("Band switch was absent and is now Fake positioner", "--exchange band_switch"),
    ]


def test_the_uncertainty_is_fixed_at_the_first_start_and_other_details_can_be_amended(make_run):
    run = make_run(A)
    run.restart(changes={"system.u10g": 0.2})
    started_once(run)
    run.restart(changes={"system.u10g": 0.3, "report.customer": "ACME"})
    run.go()
    amended = run.stored(Declared)[-1]
    assert amended.declaration.uncertainty == Uncertainty.flat(0.3, 0.2)
    assert amended.declaration.details == {"customer": "ACME"}
    assert amended.operator == "Max"


def test_a_missing_waveform_is_refused_with_every_point_that_needs_it(make_run):
    run = make_run(A, point(20, "M19"))
    run.fake.generator.missing_waveforms = lambda names: names
    with pytest.raises(InputError, match="cannot play") as refusal:
        run.go()
    waveform, needing = refusal.value.problems
    assert waveform == "waveform 'M19' is not on the generator"
    assert needing.startswith("point 2 (")
    assert needing.endswith("the waveform of M19 is missing")
    assert run.campaign.connections == []


def test_a_waveform_that_the_generator_refuses_is_named_with_its_words(make_run):
    run = make_run(point(20, "M19"))
    run.fake.generator.missing_waveforms = lambda names: names
    run.fake.generator.refused_waveforms = {"M19": "It answered 'ERROR 9 no licence'."}
    with pytest.raises(InputError, match=r"or cannot be played\. It answered 'ERROR 9 no licence'"):
        run.go()


def test_a_procedure_that_chooses_its_points_needs_every_waveform(make_run):
    run = make_run(point(20, "M19"))
    run.procedure = replace(run.procedure, chooses_points=True)
    run.fake.generator.missing_waveforms = lambda names: [name for name in names if name == "M23"]
    with pytest.raises(InputError, match="'M23' is not on the generator"):
        run.go()


@pytest.mark.parametrize(
    ("modulation", "limit_dbm", "is_refused"), [("M1", -18, False), ("M1", -18.1, True), ("M2", -12, True)]
)
def test_a_point_that_needs_more_than_the_generators_own_limit_is_refused(make_run, modulation, limit_dbm, is_refused):
    run = make_run(point(30, modulation))
    run.fake.generator.limit_dbm = limit_dbm
    with raises_if(is_refused, InputError, "point 1 .* above the generator's own limit"):
        started_once(run)


def test_an_overdue_calibration_and_a_failed_commissioning_are_warned_of(make_run, monkeypatch):
    failed = Standing(False, "It FAILED.", has_failed=True)
    monkeypatch.setattr(connecting, "standing", lambda bench, identities: identities and failed)
    due = {"forward_meter.calibration_due": "2027-01-10", "certificates.D300.calibration_due": "2027-01-09"}
    run = started_once(make_run(A, changes=due))
    assert run.told("warning") == [
        "It FAILED. Mend what that named. The report will say so.",
        "Forward meter: its calibration was due on 2027-01-10. The report will say so.",
        "D300: its calibration was due on 2027-01-09. The report will say so.",
    ]
