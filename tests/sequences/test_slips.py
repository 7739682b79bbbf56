"""The closed list of slips, and the true errors that look like one."""

from dataclasses import replace
from itertools import pairwise

import pytest

from sequences.catalogue import load_catalogue
from sequences.judging import mpe_db
from sequences.sampling.samples import sample
from sequences.tables.reading import read_results
from sequences.tables.slips import slips_in
from simulators.sar_error import SCENARIOS, SarError
from tests.slips import honest_lines
from tests.support import measured
from tests.synthetic import measure, write_measurements


def with_values(lines, values):
    """`values` maps a row's number to its value."""
    return [replace(line, value_w_kg=values.get(line.number, line.value_w_kg)) for line in lines]


def kinds(lines, **options):
    return {number: slip.kind for number, slip in slips_in(lines, "10g", **options).items()}


@pytest.mark.parametrize("digits", [2, 3, 5])
@pytest.mark.parametrize("scenario", ["array", "scanning", "flawed"])
def test_an_honest_table_has_none(scenario, digits):
    assert kinds(honest_lines(400, 1, scenario, digits)) == {}


@pytest.mark.parametrize(
    "offset_db",
    [
        lambda each: 2,
        lambda each: 3,
        lambda each: -4,
        lambda each: 1.8 * (each.frequency_mhz < 500),
        lambda each: 5.5 * (each.frequency_mhz > 5000),
        lambda each: 3 * (each.power_dbm > 25),
        lambda each: each.x_mm / 15,
    ],
)
def test_a_system_that_really_fails_is_not_taken_for_a_slip(offset_db):
    lines = honest_lines(400, offset_db=offset_db)
    assert any(line.fails for line in lines)
    assert kinds(lines) == {}


@pytest.mark.parametrize(("shift", "first", "last"), [(1, 0, 49), (-1, 1, 50), (2, 20, 40), (1, 10, 18)])
def test_shifted_rows(shift, first, last):
    lines = honest_lines()
    moved = {line.number + shift: line.value_w_kg for line in lines[first:last]}
    emptied = dict.fromkeys(range(first, last))
    slips = slips_in(with_values(lines, emptied | moved), "10g")
    assert moved.keys() <= slips.keys()
    assert len(slips) <= len(moved) + 2
    assert slips[min(moved)].words.endswith({1: "1 row too low.", -1: "1 row too high.", 2: "2 rows too low."}[shift])


@pytest.mark.parametrize(("first", "last"), [(0, 50), (15, 50)])
def test_values_of_the_other_mass(first, last):
    lines = honest_lines()
    other = {each.number: each.value_w_kg * each.other_target_w_kg / each.target_w_kg for each in lines[first:last]}
    assert kinds(with_values(lines, other)) == dict.fromkeys(other, "mass")


def test_a_few_rows_of_the_other_mass_unless_that_one_is_there_too():
    lines = honest_lines(400)[:10]
    other = with_values(lines, {each.number: each.other_target_w_kg * (1 + each.number / 300) for each in lines})
    assert set(kinds(other).values()) == {"mass"}
    assert kinds([replace(line, has_other_mass=True) for line in other]) == {}


@pytest.mark.parametrize(("factor", "kind"), [(9.1, "power of ten"), (0.011, "power of ten"), (5, None)])
def test_a_power_of_ten(factor, kind):
    lines = honest_lines()
    assert kinds(with_values(lines, {7: factor * lines[7].target_w_kg})).get(7) == kind


@pytest.mark.parametrize("written", [float, lambda value: float(f"{value:.4g}")])
@pytest.mark.parametrize("rows", [range(23, 50), range(46, 50), range(0, 50, 4)])
def test_copies_of_the_target(rows, written):
    lines = honest_lines()
    copies = {number: written(lines[number].target_w_kg) for number in rows}
    assert kinds(with_values(lines, copies)) == dict.fromkeys(rows, "copy of the target")


def test_copies_of_the_highest_value():
    lines = honest_lines()
    copies = {each.number: float(f"{each.target_w_kg * 1.4:.4g}") for each in lines[40:]}
    assert "highest value" in slips_in(with_values(lines, copies), "10g")[45].words


def test_two_values_on_their_targets_are_chance():
    lines = honest_lines(digits=4)
    assert kinds(with_values(lines, {number: float(f"{lines[number].target_w_kg:.4g}") for number in (3, 4)})) == {}


def test_copies_of_the_target_that_come_two_at_a_time():
    lines = honest_lines()
    copies = with_values(lines, {line.number: line.target_w_kg for line in lines})
    assert kinds(copies[3:5], earlier=[replace(line, number=-line.number) for line in copies[1:3]]).keys() == {3, 4}


def test_two_neighbours_that_are_swapped():
    lines = honest_lines()
    one, other = next(pair for pair in pairwise(lines) if pair[0].target_w_kg > 3 * pair[1].target_w_kg)
    swapped = {one.number: other.value_w_kg, other.number: one.value_w_kg}
    assert kinds(with_values(lines, swapped)) == dict.fromkeys(swapped, "order")


def test_values_that_were_sorted_alone():
    lines = honest_lines()
    assert len(kinds(with_values(lines, dict(enumerate(sorted(line.value_w_kg for line in lines)))))) == len(lines)


def test_a_block_that_was_pasted_twice():
    lines = honest_lines()
    again = {number + 30: lines[number].value_w_kg for number in range(5, 10)}
    assert kinds(with_values(lines, again)).keys() == again.keys()


def test_a_block_that_the_record_has_for_other_points():
    lines = honest_lines()
    assert set(kinds(lines, earlier=[replace(line, number=-line.number) for line in lines[5:10]])) == set(range(5, 10))


@pytest.mark.parametrize(("rows", "u", "is_stray"), [([7], 0.03, True), ([7], 0.2, True), (range(50), 0.2, False)])
def test_a_value_that_fails_only_by_its_own_uncertainty(rows, u, is_stray):
    lines = honest_lines(scenario="scanning")
    lines = with_values(lines, {7: lines[7].target_w_kg * 10**0.14})
    lines = [replace(line, own_u=u, limit_db=mpe_db(u)) if line.number in rows else line for line in lines]
    assert kinds(lines) == ({7: "stray uncertainty"} if is_stray else {})


def test_a_command_that_reads_a_file_warns_of_the_same(tmp_path):
    honest = measure(SarError(SCENARIOS["array"], 1), sample(40, 1))
    for on_target, count in ((0, 0), (10, 1)):
        rows = [each.model_copy(update={"deviation_db": 0}) for each in honest[:on_target]] + honest[on_target:]
        remarks = read_results(
            write_measurements(tmp_path / "t.csv", rows), "10g", None, load_catalogue()
        ).table.remarks
        assert len(remarks) == count
    assert "row 2, 3, 4, 5, 6, 7, 8, 9 and 2 more. The values equal the worksheet's target" in remarks[0]


@pytest.mark.parametrize("part", ["training", "test"])
@pytest.mark.parametrize(("system", "mass"), [("csar3d", "1g"), ("csar3d", "10g"), ("system1", "10g")])
def test_the_published_tables_have_none(system, mass, part):
    remarks = read_results(measured(f"{system}_{part}.csv"), mass, 0.3, load_catalogue()).table.remarks
    assert [each for each in remarks if "check sar" in each] == []
