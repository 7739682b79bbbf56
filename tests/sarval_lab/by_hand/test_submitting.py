"""A validation with no bench."""

import csv
from dataclasses import replace

import pytest

from sarval_lab import InputError, ValidationRequest, confirm_model, create_model, read_measurements
from sarval_lab.by_hand.leaving import leave_worksheets
from sarval_lab.by_hand.worksheets import advance
from sarval_lab.campaign.audit import audit_record
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.places import NoBench
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import correct_values, point_numbers, request_repeats
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.validation import open_validation, second_try
from sarval_lab.reports.results import write_results
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from sequences.tables.writing import write_configurations
from sequences.uncertainty import Uncertainty
from tests import fakes, records
from tests.by_hand import submit
from tests.support import measured, pdf_text, sarval, sarval_json
from tests.worksheets import filled, save

SMALL = ValidationRequest(seed=2, search=records.QUICK_SEARCH)


@pytest.fixture
def campaign(tmp_path):
    open_validation(tmp_path / "c", NoBench(Declaration(uncertainty=Uncertainty.flat(0.27, 0.25))), SMALL)
    with Campaign(tmp_path / "c") as opened:
        leave_worksheets(opened, advance(opened))
        opened.rows = filled(opened.directory / "to-measure.csv")
        opened.hand_in = lambda rows, **more: submit(opened, save(tmp_path / "in.csv", rows), "Zoë", **more)
        yield opened


@pytest.mark.slow
def test_from_the_first_worksheet_to_the_report(tmp_path):
    folder = tmp_path / "c"
    command = (
        "validate",
        "--by-hand",
        "--campaign",
        folder,
        "--seed",
        2,
        "--uncertainty",
        "25%",
        "--system",
        "name=Ours",
        "--detail",
        "customer=Bo",
    )
    assert sarval_json(*command, status=3)["passed"] is False
    rows = filled(folder / "to-measure.csv")
    assert len([a for a, b in zip(rows, rows[1:], strict=False) if a["antenna"][:2] != b["antenna"][:2]]) < 25  # noqa: RUF007
    done = sarval_json("submit", folder, save(tmp_path / "a.csv", rows[:150]))
    assert (done["points"], done["measured"], len(done["receipt"]["missing"])) == (400, 150, 250)
    assert done["steps"][0]["criteria"][0]["so_far"]
    while (folder / "to-measure.csv").exists():
        done = sarval_json("submit", folder, save(tmp_path / "b.csv", filled(folder / "to-measure.csv")))
    assert done["validated"]
    assert done["verdict"] == "VALIDATED at 10 g"
    assert sarval_json(*command)["seal"] == done["seal"]
    report = pdf_text(folder / "report.pdf")
    assert "The power and the conditions were not observed" in report
    assert "Customer Bo" in report
    assert "Delivered" not in report
    assert audit_record(folder, done["seal"]).intact
    assert len(list((folder / "handed-in").iterdir())) >= 3


@pytest.mark.slow
def test_the_published_tables_give_the_figures_of_model_confirm(tmp_path):
    training, test = measured("system1_training.csv"), measured("system1_test.csv")
    open_validation(tmp_path, NoBench(), ValidationRequest(seed=1))
    with Campaign(tmp_path) as campaign:
        with pytest.raises(InputError, match="needs 100 to"):
            submit(campaign, test, "Zoë")
        assert submit(campaign, training, "Zoë").is_brought
        assert len(submit(campaign, training, "Zoë").known) == 400
        assert submit(campaign, test, "Zoë").is_brought
        advance(campaign)
        verdict = judge(campaign)
        assert not campaign.file_remarks
        write_results(campaign)
    model = create_model(read_measurements(training))
    assert verdict.model.fit == model.fit
    assert verdict.confirmation.check == confirm_model(model, read_measurements(test)).check
    assert "The training and test points were not drawn here" in pdf_text(tmp_path / "report.pdf")
    assert "sar1g" not in (tmp_path / "test.csv").read_text()
    assert len(read_measurements(tmp_path / "test.csv")) == 50


def test_the_worksheet_gives_each_target_and_its_limits(campaign):
    row = campaign.rows[0]
    for limit, factor in (("lowest10g", 0.999), ("highest10g", 1.001)):
        assert campaign.hand_in([row | {"sar1g": "", "sar10g": float(row[limit]) / factor}], reason="x").past_mpe == {}
        assert campaign.hand_in([row | {"sar1g": "", "sar10g": float(row[limit]) * factor}], reason="x").past_mpe
    assert judge(campaign).remarks[1:2] != ()
    assert not campaign.file_remarks


def test_what_is_doubtful_is_kept_and_does_not_count(campaign):
    a, b, c, d = campaign.rows[:4]
    rows = [
        a | {"sar1g": a["sar10g"] * 0.99},
        b | {"sar1g": b["sar1g"] * 20},
        c,
        d | {"sar1g": c["sar1g"], "sar10g": c["sar10g"]},
    ]
    receipt, entries = campaign.hand_in([*rows, *campaign.rows[4:9]]), campaign.chain.entries
    assert sorted(receipt.doubtful) == sorted(int(each["point"]) for each in (a, b, d))
    assert campaign.measured == 6
    assert campaign.hand_in([*rows, *campaign.rows[4:9]]).taken == []
    assert campaign.chain.entries == entries
    assert len(campaign.hand_in([a, b, d]).taken) == 3


def test_a_failing_value_counts_until_it_is_corrected_with_a_reason(campaign):
    row = campaign.rows[0]
    assert list(campaign.hand_in([row | {"sar10g": row["sar10g"] / 2}]).past_mpe) == [int(row["point"])]
    assert judge(campaign).failed
    for changed in (row, row | {"sar10g": row["sar10g"] / 2, "u10g": 0.2}):
        with pytest.raises(InputError, match="give a reason"):
            campaign.hand_in([campaign.rows[1], changed])
    assert campaign.measured == 1
    assert campaign.hand_in([row], reason="A slip").corrected == [int(row["point"])]
    assert judge(campaign).headline.endswith("after 1 failing point was corrected")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: [rows[0], rows[1] | {"x": 999}], "no points of this campaign"),
        (lambda rows: [rows[0], rows[0]], "stands in an earlier row too"),
        (lambda rows: [rows[0] | {"x": 999}], r"was not asked for. Point \d+ is"),
        (lambda rows: [rows[0] | {"u10g": 0.26}], "wider MPE than the declared uncertainty of 25 %"),
        (lambda rows: [each | {"x": 999} for each in rows], "no points of this campaign"),
        (lambda rows: [rows[0], rows[1] | {"sar10g": "high"}], "row 3: sar10g 'high'"),
        (lambda rows: [each | {"sar1g": "", "sar10g": ""} for each in rows], "holds no result at 10 g"),
        (
            lambda rows: [
                each | {"sar1g": "", "sar10g": each["sar10g"] * 10 ** (3 - float(each["power"]) / 10)} for each in rows
            ],
            "normalised",
        ),
    ],
)
def test_a_bad_table_stores_nothing(campaign, spoil, cause):
    entries = campaign.chain.entries
    with pytest.raises(InputError, match=cause):
        campaign.hand_in(spoil(campaign.rows))
    assert campaign.chain.entries == entries


def test_nothing_that_was_typed_into_a_worksheet_is_lost(campaign):
    path = save(
        campaign.directory / "to-measure.csv",
        [campaign.rows[0], *({**each, "sar10g": "", "sar1g": ""} for each in campaign.rows[1:])],
    )
    typed = path.read_bytes()
    assert "left as it is" in leave_worksheets(campaign, advance(campaign))[0]
    assert path.read_bytes() == typed
    campaign.hand_in(campaign.rows)
    assert "It is now" in leave_worksheets(campaign, advance(campaign))[0]
    assert typed in [each.read_bytes() for each in (campaign.directory / "handed-in").iterdir()]
    with path.open() as file:
        assert len(list(csv.DictReader(file))) == 50


def test_a_repeat_goes_back_on_the_worksheet(campaign):
    campaign.hand_in(campaign.rows[:2])
    request_repeats(campaign, [number := int(campaign.rows[0]["point"])], "The cable was loose", "Zoë")
    assert number in [point.number for point in advance(campaign).points]
    assert campaign.hand_in([campaign.rows[0] | {"sar10g": campaign.rows[0]["sar10g"] * 0.99}]).taken == [number]


def test_a_campaign_stays_by_hand_or_on_a_bench_and_keeps_its_uncertainty(campaign, tmp_path):
    with pytest.raises(InputError, match="it is measured by hand"):
        open_validation(campaign.directory, fakes.bench(), SMALL)
    wider = NoBench(replace(campaign.declared, uncertainty=Uncertainty.flat(0.3, 0.3)))
    with pytest.raises(InputError, match="the uncertainty was 1 g: 27 %; 10 g: 25 % and is now 30 %"):
        open_validation(campaign.directory, wider, SMALL)
    records.listed(tmp_path / "bench", fakes.bench())
    assert "measured on a bench" in sarval("submit", tmp_path / "bench", "x.csv", status=2).stderr


def test_only_a_typed_value_can_be_corrected_and_the_closing_check_still_holds(tmp_path):
    check = '{ source = "D2450", distance_mm = 10, power_dbm = 24 }'
    for route, folder in (('{ driver = "typed" }', tmp_path / "a"), ('{ driver = "scpi" }', tmp_path / "b")):
        records.listed(folder, fakes.bench(sar=route, system_check=check), lambda point: 3 * (point.number == 1))
    with Campaign(tmp_path / "b") as campaign, pytest.raises(InputError, match="cannot be corrected"):
        correct_values(campaign, 1, 76, 55, "A slip", "Zoë")
    with Campaign(tmp_path / "a") as campaign, pytest.raises(InputError, match="No working system"):
        correct_values(campaign, 1, 55, 76, "A slip", "Zoë")
    sarval("remeasure", tmp_path / "a", "--points", 1, "--values", "76,4 55,3", "--reason", "A slip")
    with Campaign(tmp_path / "a") as campaign:
        assert judge(campaign).passed
        assert "after 1 failing point was corrected" in judge(campaign).headline


@pytest.mark.slow
def test_only_a_statistical_failure_of_step_2_can_be_tried_again(tmp_path):
    bench = fakes.bench()
    for name, change, can in (
        ("narrow", lambda db: 1.2, True),
        ("failing", lambda db: 3.0, False),
        ("sound", lambda db: db, False),
    ):
        campaign = records.validated(
            tmp_path / name / "c",
            bench,
            lambda point, db, change=change: change(db) if point.step == "test" else db,
            steps=3,
        )
        again = second_try(campaign, judge(campaign))
        assert bool(again) == can
        assert not can or (len(again.model.tries), again.seed) == (1, None)


@pytest.mark.parametrize("text", ["401-403", "401 - 403", "401 to 402; 403,"])
def test_ranges_of_points(text):
    assert point_numbers(text) == [401, 402, 403]


def test_a_repeat_may_give_the_same_value_but_an_old_table_is_no_repeat(campaign):
    campaign.hand_in(campaign.rows[:2])
    request_repeats(campaign, [number := int(campaign.rows[0]["point"])], "The cable was loose", "Zoë")
    assert campaign.hand_in(campaign.rows[:3]).unrepeated == [number]
    assert campaign.hand_in(campaign.rows[:1], reason="It gave the same").taken == [number]
    assert "another point's number" in campaign.hand_in([campaign.rows[5] | {"point": number}]).remarks[0]


def test_a_labs_own_columns_in_a_worksheet_are_not_overwritten(campaign):
    rows = [each | {"sar1g": "", "sar10g": "", "reading": 1} for each in campaign.rows]
    typed = save(campaign.directory / "to-measure.csv", rows).read_bytes()
    leave_worksheets(campaign, advance(campaign))
    assert (campaign.directory / "to-measure.csv").read_bytes() == typed


@pytest.mark.slow
@pytest.mark.parametrize(("uncertainty", "searched_db"), [(0.25, set()), (0.2, {1.303})])
def test_a_makers_model_is_searched_with_the_labs_own_mpe(tmp_path, uncertainty, searched_db):
    model = judge(records.validated(tmp_path / "a" / "maker", fakes.bench(), steps=2)).model
    request = ValidationRequest(model=model, seed=3, search=records.QUICK_SEARCH)
    open_validation(tmp_path / "c", NoBench(Declaration(uncertainty=Uncertainty.flat(0.3, uncertainty))), request)
    with Campaign(tmp_path / "c") as campaign:
        leave_worksheets(campaign, advance(campaign))
        submit(campaign, save(tmp_path / "in.csv", filled(tmp_path / "c" / "to-measure.csv")), "Zoë")
        advance(campaign)
        assert {round(each, 3) for each in judge(campaign).search.limits_db.values()} == searched_db


@pytest.mark.parametrize(("antennas", "words"), [({"D835"}, "with test points only at 835 MHz"), (None, "")])
def test_a_labs_own_test_points_confirm_only_what_they_span(tmp_path, antennas, words):
    model = judge(records.validated(tmp_path / "a" / "maker", fakes.bench(), steps=2)).model
    write_configurations(tmp_path / "own.csv", sample(50, 9, Space(antennas=antennas)))
    open_validation(tmp_path / "c", NoBench(), ValidationRequest(model=model, seed=3))
    with Campaign(tmp_path / "c") as campaign:
        assert submit(campaign, save(tmp_path / "in.csv", filled(tmp_path / "own.csv")), "Zoë").is_brought
        headline = judge(campaign).headline
    assert words in headline
    assert ("test points only" in headline) == bool(words)
