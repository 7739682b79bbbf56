"""A slip is queried before it counts, an old value stays old, and nothing that was typed is lost."""

import pytest

from sarval_lab import InputError, ValidationRequest
from sarval_lab.by_hand.submitting import work_out
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.places import NoBench
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import correct_values, request_repeats
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.validation import open_validation
from sarval_lab.settling import settle
from sequences.uncertainty import Uncertainty
from tests.by_hand import hand_in, row
from tests.short_records import BY_HAND
from tests.worksheets import filled, save


def opened(directory, size=50):
    place = NoBench(Declaration(uncertainty=Uncertainty.flat(0.27, 0.25)))
    open_validation(directory, place, ValidationRequest(seed=2, training_size=size))
    return Campaign(directory)


@pytest.fixture
def campaign(folder):
    with opened(folder) as campaign:
        settle(campaign)
        yield campaign


@pytest.fixture
def rows(campaign):
    """Of a lab that measures only at 10 g."""
    return [each | {"sar1g": ""} for each in filled(campaign.directory / "to-measure.csv")]


def numbers(rows):
    return [int(each["point"]) for each in rows]


def times(row, factor):
    return row | {"sar10g": float(f"{row['sar10g'] * factor:.5g}")}


def shifted(rows):
    values = ["", *(each["sar10g"] for each in rows)]
    return [each | {"sar10g": value} for each, value in zip(rows, values, strict=False)]


def test_results_that_were_pasted_a_row_too_low_do_not_fail_the_system(campaign, rows):
    receipt = hand_in(campaign, *shifted(rows))
    assert list(receipt.doubtful) == numbers(rows[1:])
    assert "1 row too low" in receipt.lines[1]
    assert judge(campaign).headline.startswith("UNFINISHED")
    assert list(hand_in(campaign, *shifted(rows)[5:7]).doubtful) == numbers(rows[5:7])
    assert hand_in(campaign, *rows).taken == numbers(rows)


def test_the_last_value_below_the_table_names_the_slip(campaign, rows):
    below = dict.fromkeys(rows[0], "") | {"sar10g": rows[-1]["sar10g"]}
    with pytest.raises(InputError, match=r"row 52 has a result, but is no point\. Are the results shifted"):
        hand_in(campaign, *shifted(rows), below)


def test_a_slip_that_the_lab_confirms_counts_but_only_after_it_was_queried(campaign, rows):
    assert hand_in(campaign, *shifted(rows), reason="Monday's").taken == []
    assert hand_in(campaign, *shifted(rows), reason="They are right").confirmed == numbers(rows[1:])
    assert judge(campaign).failed


def test_a_stray_uncertainty_is_named_and_the_value_counts_once_it_is_mended(campaign, rows):
    rows[3] |= {"sar10g": float(rows[3]["target10g"]) * 1.3}
    receipt = hand_in(campaign, *rows[:3], rows[3] | {"u10g": 0.03}, *rows[4:9])
    assert list(receipt.doubtful.values()) == ["It fails only because its u10g is 3 %, where 25 % is usual."]
    assert hand_in(campaign, *rows[:9]).taken == numbers(rows[3:4])
    assert not judge(campaign).failed


def test_a_failure_by_a_labs_own_smaller_uncertainty_says_why(make_record):
    receipt = hand_in(make_record(declared=BY_HAND), row(1, 1.4, u10g=0.2), row(2, 2, u10g=0.2))
    assert receipt.past_own_mpe == [1]
    assert "only because the row's uncertainty" in receipt.lines[2]


def test_true_neighbours_with_the_same_digits_count_when_they_come_with_a_reason(make_record):
    record = make_record(declared=BY_HAND)
    table = [row(1, sar1g=51.23, sar10g=23.91), row(2, sar1g=51.23, sar10g=23.91)]
    assert list(hand_in(record, *table).doubtful) == [2]
    assert list(hand_in(record, *table).doubtful) == [2]
    assert hand_in(record, *table, reason="Both read so").taken == [2]
    assert "doubtful result that the lab confirmed with a reason: 1 (point 2)." in " ".join(judge(record).remarks)


@pytest.mark.parametrize(("sar10g", "doubtful"), [(23.9, []), (39.9, [2])])
def test_neighbours_of_three_digits_are_queried_only_if_they_fail(make_record, sar10g, doubtful):
    table = [row(x_mm, sar1g=51.2, sar10g=sar10g) for x_mm in (1, 2)]
    assert list(hand_in(make_record(declared=BY_HAND), *table).doubtful) == doubtful


def test_a_reason_for_one_point_makes_no_old_value_a_repeat(campaign, rows):
    hand_in(campaign, *rows[:30])
    waiting = numbers(rows[2:4])
    request_repeats(campaign, waiting, "The cable was loose", "Zoë")
    table = [*rows[:19], times(rows[19], 1.01), *rows[20:30]]
    for corrected in (numbers(rows[19:20]), []):  # The same command is given twice.
        receipt = hand_in(campaign, *table, reason="A typo")
        assert receipt.corrected == corrected
        assert receipt.unrepeated == waiting
    assert hand_in(campaign, *table, rows[30], reason="Measured late").unrepeated == waiting
    receipt = hand_in(campaign, *table, reason="It gave the same", points=waiting[:1])
    assert (receipt.taken, receipt.unrepeated) == (waiting[:1], waiting[1:])


def test_an_old_value_with_fewer_digits_or_another_uncertainty_is_old_too(campaign, rows):
    hand_in(campaign, *rows[:2])
    request_repeats(campaign, numbers(rows[:2]), "The cable was loose", "Zoë")
    table = [rows[0] | {"sar10g": f"{rows[0]['sar10g']:.3g}"}, rows[1] | {"u10g": 0.24}]
    assert hand_in(campaign, *table).unrepeated == numbers(rows[:2])


def test_an_old_worksheet_does_not_undo_a_correction(campaign, rows):
    hand_in(campaign, *rows[:5])
    hand_in(campaign, times(rows[0], 2), reason="A typo")
    receipt = hand_in(campaign, rows[0], times(rows[1], 1.01), *rows[2:6], reason="Another typo")
    assert (receipt.replaced, receipt.corrected) == (numbers(rows[:1]), numbers(rows[1:2]))
    assert judge(campaign).failed
    assert hand_in(campaign, *rows[:1], reason="The first was right").corrected == numbers(rows[:1])


def test_a_reason_with_points_covers_no_other_change(campaign, rows):
    hand_in(campaign, *rows[:2])
    table = [times(each, 1.01) for each in rows[:2]]
    with pytest.raises(InputError, match=f"give a reason for them.\n  point {rows[1]['point']}$"):
        hand_in(campaign, *table, reason="A typo", points=numbers(rows[:1]))
    with pytest.raises(InputError, match="points that have no result in"):
        hand_in(campaign, *table, reason="A typo", points=numbers(rows[:3]))
    with pytest.raises(InputError, match="Give that reason"):
        hand_in(campaign, *table, points=numbers(rows[:2]))


def test_a_dead_sensor_counts_once_it_is_confirmed_and_stays_in_the_headline(campaign, rows):
    table = [*rows[:4], times(rows[4], 0.06)]
    assert list(hand_in(campaign, *table).doubtful) == numbers(rows[4:5])
    assert list(hand_in(campaign, *table, reason="It really reads so").past_mpe) == numbers(rows[4:5])
    assert judge(campaign).failed
    with pytest.raises(InputError, match="give a reason"):
        hand_in(campaign, *rows[:5])
    hand_in(campaign, *rows[:5], reason="The sensor was mended")
    assert judge(campaign).headline.endswith("after 1 failing point was corrected")


def test_a_formula_that_was_filled_down_gives_no_results(campaign, rows):
    table = [*rows[:23], *(each | {"sar10g": each["target10g"]} for each in rows[23:])]
    receipt = hand_in(campaign, *table)
    assert (receipt.taken, list(receipt.doubtful)) == (numbers(rows[:23]), numbers(rows[23:]))
    hand_in(campaign, *table, reason="Trust us")
    assert "with 27 results that the lab confirmed although equal to" in judge(campaign).headline


def test_a_correction_needs_only_the_mass_that_was_measured(campaign, rows):
    hand_in(campaign, rows[0], rows[1] | {"sar1g": rows[1]["sar10g"] * 1.5})
    for each in rows[:2]:
        correct_values(campaign, int(each["point"]), None, float(each["target10g"]), "A typo", "Zoë")
    first, second = (campaign.points[number - 1].counted.result for number in numbers(rows[:2]))
    assert first.values == {"10g": float(rows[0]["target10g"])}
    assert second.sar1g == rows[1]["sar10g"] * 1.5


def test_a_point_whose_correction_is_doubtful_waits_for_an_answer(campaign, rows):
    hand_in(campaign, *rows[:3])
    assert list(hand_in(campaign, times(rows[0], 0.06), *rows[1:3], reason="A typo").doubtful) == numbers(rows[:1])
    assert campaign.measured == 2
    assert hand_in(campaign, times(rows[0], 0.6), *rows[1:3]).taken == numbers(rows[:1])


def test_a_correction_that_is_ten_times_off_is_refused(campaign, rows):
    hand_in(campaign, rows[0])
    with pytest.raises(InputError, match="about 10 times too low"):
        correct_values(campaign, int(rows[0]["point"]), None, float(rows[0]["target10g"]) / 9, "A typo", "Zoë")


def test_the_target_times_one_factor_makes_no_model(campaign, rows):
    hand_in(campaign, *(each | {"sar10g": f"{float(each['target10g']) * 1.05:.4g}"} for each in rows))
    assert "All deviations are the same" in settle(campaign).trouble


def test_a_correction_with_the_old_value_is_no_repeat(campaign, rows):
    hand_in(campaign, rows[0])
    [number] = numbers(rows[:1])
    request_repeats(campaign, [number], "The cable was loose", "Zoë")
    with pytest.raises(InputError, match="these are its old values"):
        correct_values(campaign, number, None, rows[0]["sar10g"], "As before", "Zoë")


@pytest.mark.parametrize("column", ["highest10g", "u10g", "campaign"])
def test_values_that_were_typed_one_column_off_are_kept_in_a_copy(campaign, rows, column):
    off = [each | {"sar10g": "", column: each["sar10g"]} for each in rows[:20]]
    typed = save(
        campaign.directory / "to-measure.csv", off + [each | {"sar10g": ""} for each in rows[20:]]
    ).read_bytes()
    hand_in(campaign, *rows[30:])
    [note] = settle(campaign).notes
    assert "to-measure.csv was changed, and not handed in" in note
    assert typed in [each.read_bytes() for each in (campaign.directory / "handed-in").iterdir()]


def test_a_worksheet_that_nobody_touched_is_replaced_in_silence(campaign, rows):
    hand_in(campaign, *rows[30:])
    assert settle(campaign).notes == []
    assert len(list((campaign.directory / "handed-in").iterdir())) == 1


@pytest.mark.parametrize("cut", [("campaign",), ("campaign", "point")])
def test_our_rows_with_the_real_power_typed_in_are_not_the_labs_own_points(folder, cut):
    with opened(folder, 400) as campaign:
        settle(campaign)
        drawn = [point.configuration for point in campaign.points]
        rows = filled(folder / "to-measure.csv")[:120]
        table = []
        for each in rows:
            kept = {name: cell for name, cell in each.items() if not name.startswith(("target", "low", "high", *cut))}
            table.append(kept | {"power": float(each["power"]) + 0.2})
        receipt = hand_in(campaign, *table)
    assert [point.configuration for point in campaign.points] == drawn
    assert receipt.taken == numbers(rows)
    assert "It was taken as the delivered one" in receipt.remarks[-1]
    assert campaign.points[receipt.taken[0] - 1].counted.result.sar10g == pytest.approx(rows[0]["sar10g"] / 10**0.02)


def test_our_numbered_rows_with_a_power_far_off_are_refused(campaign, rows):
    names = ("point", "antenna", "frequency", "modulation", "distance", "angle", "x", "y", "sar10g")
    table = [{name: each[name] for name in names} | {"power": float(each["power"]) - 3} for each in rows]
    with pytest.raises(InputError, match="A column delivered_power can give"):
        hand_in(campaign, *table)


@pytest.mark.parametrize("names", [("point", "sar10g"), ("sar10g", "antenna", "power", "point", "campaign")])
def test_a_worksheet_may_be_cut_down(campaign, rows, names):
    receipt = hand_in(campaign, *({name: each[name] for name in names} for each in reversed(rows)))
    assert receipt.taken == numbers(reversed(rows))
    assert [campaign.points[number - 1].counted.result.sar10g for number in numbers(rows)] == [
        each["sar10g"] for each in rows
    ]


def test_what_is_left_of_a_row_is_checked_against_its_point(campaign, rows):
    with pytest.raises(InputError, match="was not asked for"):
        hand_in(campaign, {"point": rows[0]["point"], "x": 999, "sar10g": rows[0]["sar10g"]})
    with pytest.raises(InputError, match=r"does not have\.\n  row 2: point 51"):
        hand_in(campaign, {"point": 51, "sar10g": 1})


def test_a_worksheet_of_another_campaign_is_refused(campaign, rows, tmp_path):
    with opened(tmp_path / "other") as other, pytest.raises(InputError, match=f"of the campaign {campaign.number}"):
        hand_in(other, *rows)


@pytest.mark.parametrize("is_quoted", [True, False])
def test_decimal_commas_beside_our_decimal_points(campaign, rows, tmp_path, is_quoted):
    values = [f"{each['sar10g']:.3f}" for each in rows]
    table = [each | {"sar10g": value.replace(".", ",")} for each, value in zip(rows, values, strict=True)]
    path = save(tmp_path / "in.csv", table)
    if not is_quoted:
        path.write_text(path.read_text().replace('"', ""))
    work_out(campaign, path, "Zoë").store(campaign)
    assert [campaign.points[number - 1].counted.result.sar10g for number in numbers(rows)] == list(map(float, values))


def test_unquoted_commas_that_can_be_read_in_two_ways_are_refused(campaign, rows, tmp_path):
    path = save(tmp_path / "in.csv", [rows[0] | {"sar10g": "2,3", "sar1g": "4"}])
    path.write_text(path.read_text().replace('"', ""))
    with pytest.raises(InputError, match="quote decimal commas"):
        work_out(campaign, path, "Zoë")
