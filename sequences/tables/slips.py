"""Looks at a table's results as a whole, for a closed list of slips.

A slip is named only where it explains the values far better than any error of the system does. What is named is
queried, and never corrected or excused.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import fmean, median
from typing import NamedTuple

from sequences.catalogue import Catalogue
from sequences.configuration import Configuration, Mass, decibels, spaced, the_other
from sequences.judging import Limit, Measurement, mpe_db
from sequences.words import counted, percent

COPY_OF_TARGET = "copy of the target"
STRAY_UNCERTAINTY = "stray uncertainty"

_MAX_SHIFT = 3
_FEWEST_ROWS = 3
# A sound system's deviations scatter by 0.2 to 0.5 dB. A row counts as unexplained, and no worse, beyond the second.
_USUAL_DB = 0.7
_UNEXPLAINED_DB = 2.5
_EXPLAINED_SHARE = 0.7
# A flaw moves neighbouring rows alike. A shift scatters them by at least this, and by so many times more than before.
_SCATTER_DB = 1.2
_SCATTER_FACTOR = 2.5
_SWAPPED_DB = 3.0
_SCRAMBLED_DB = 3.5
_FEWEST_SCRAMBLED = 8
# The ratio of the two masses' targets must fit a whole table this well, or better than any one offset by this factor.
_SAME_OFFSET_DB = 0.35
_BETTER_THAN_OFFSET = 0.6
# The chance of an equal value is worked out for a system whose deviations all lie within so narrow a band.
_NARROWEST_BAND_DB = 0.25
_NEAR_DB = 1.5
_BY_CHANCE = 1e-6
_WORKSHEET_DIGITS = 4
_RARE_SHARE = 0.05
_FEWEST_FOR_STRAY = 5
_STRAY_FACTOR = 3


class Slip(NamedTuple):
    """`kind` is the same for all slips of one sort. `words` are for the lab."""

    kind: str
    words: str


@dataclass(frozen=True, slots=True)
class Line:
    """One row at one mass. `value_w_kg` is None if it has no result.

    `limit_db` is its own MPE, and `usual_u` the uncertainty that it would have without one of its own.
    `has_other_mass` says that it also has a value at the other mass, in the usual ratio to this one.
    """

    number: int
    target_w_kg: float
    other_target_w_kg: float
    value_w_kg: float | None = None
    limit_db: float = math.inf
    own_u: float | None = None
    usual_u: float | None = None
    has_other_mass: bool = False

    @classmethod
    def of(
        cls,
        number: int,
        configuration: Configuration,
        mass: Mass,
        catalogue: Catalogue,
        measured: Measurement | None,
        usual_u: float | None,
        other_w_kg: float | None = None,
    ) -> "Line":
        source = catalogue.source_of(configuration)
        target, other_target = (source.target_w_kg(each, configuration.power_dbm) for each in (mass, the_other(mass)))
        if measured is None or not measured.sar_w_kg:
            return cls(number, target, other_target)
        value = measured.sar_w_kg
        has_other = other_w_kg is not None and abs(decibels(other_w_kg / other_target * target / value)) < _USUAL_DB
        return cls(number, target, other_target, value, measured.mpe_db, measured.uncertainty, usual_u, has_other)

    def off_db(self, target_w_kg: float) -> float:
        assert self.value_w_kg
        return decibels(self.value_w_kg / target_w_kg)

    @property
    def deviation_db(self) -> float:
        return self.off_db(self.target_w_kg)

    @property
    def fails(self) -> bool:
        return bool(self.value_w_kg) and not Limit.of_mpe(self.limit_db).holds(self.deviation_db)


# A slip, and the rows that it explains.
_Found = tuple[Slip, Sequence[Line]]


def slips_in(lines: Sequence[Line], mass: Mass, earlier: Sequence[Line] = ()) -> dict[int, Slip]:
    """By the number of each row that has one. `lines` are in the table's order, with the empty ones.

    `earlier` are the results of other points, in the order in which they came. Their numbers are below zero.
    """
    filled = [line for line in lines if line.value_w_kg]
    found = [*_copies_of_the_worksheet([*earlier, *filled])]
    copies = list(_copies_of_rows(filled, earlier))
    if any(line.fails for line in filled):
        found += [*_shifts(lines), *_other_mass(filled, mass), *copies, *_out_of_order(filled)]
        found += [*_powers_of_ten(filled), *_stray_uncertainties(filled, mass)]
    found += copies
    slips: dict[int, Slip] = {}
    for slip, explained in found:
        for line in explained:
            slips.setdefault(line.number, slip)
    return {number: slip for number, slip in sorted(slips.items()) if number >= 0}


def _shifts(lines: Sequence[Line]) -> Iterator[_Found]:
    """A block of values fits the rows that stand a little above it, or below it."""
    for shift in (sign * rows for rows in range(1, _MAX_SHIFT + 1) for sign in (1, -1)):
        pairs = [
            (line, line.off_db(lines[index - shift].target_w_kg))
            for index, line in enumerate(lines)
            if line.value_w_kg and 0 <= index - shift < len(lines)
        ]
        for block in _blocks_that_gain(pairs):
            if _is_shifted(block):
                how = f"{counted(abs(shift), 'row')} too {'low' if shift > 0 else 'high'}"
                yield (
                    Slip("shift", f"The values fit other rows: they seem to stand {how}."),
                    [each for each, _ in block],
                )


def _blocks_that_gain(pairs: Sequence[tuple[Line, float]]) -> Iterator[list[tuple[Line, float]]]:
    """The runs of rows that another deviation fits no worse than their own. One row that it does not fit ends none."""
    block: list[tuple[Line, float]] = []
    held_back: list[tuple[Line, float]] = []
    for line, other_db in pairs:
        is_against = _misfit(other_db) > _misfit(line.deviation_db) + _misfit(2 * _USUAL_DB)
        if not is_against:
            block += [*held_back, (line, other_db)]
            held_back = []
        elif block and not held_back and line.fails:
            held_back = [(line, other_db)]
        else:
            yield block
            block = []
            held_back = []
    yield block


def _misfit(deviation_db: float) -> float:
    return min(abs(deviation_db), _UNEXPLAINED_DB) ** 2


def _is_shifted(block: Sequence[tuple[Line, float]]) -> bool:
    failing = [(line, other_db) for line, other_db in block if line.fails]
    explained = [line for line, other_db in failing if abs(other_db) <= line.limit_db]
    if len(explained) < max(_FEWEST_ROWS, _EXPLAINED_SHARE * len(failing)):
        return False
    scatter_db = _scatter_db([line.deviation_db for line, _ in failing])
    return scatter_db > max(_SCATTER_DB, _SCATTER_FACTOR * fmean(abs(other_db) for _, other_db in failing))


def _scatter_db(deviations_db: Sequence[float]) -> float:
    """What is left of them once one offset has been taken off."""
    middle_db = median(deviations_db)
    return fmean(abs(each - middle_db) for each in deviations_db)


def _other_mass(filled: Sequence[Line], mass: Mass) -> Iterator[_Found]:
    """A system that reads high by a few dB looks much the same, so the ratio of the targets must show in the values."""
    slip = Slip("mass", f"The values fit the targets at {spaced(the_other(mass))}, and not those at {spaced(mass)}.")
    pairs = [(line, line.off_db(line.other_target_w_kg)) for line in filled if not line.has_other_mass]
    for block in _blocks_that_gain(pairs):
        fitting = [(line, db) for line, db in block if abs(db) <= line.limit_db and abs(db) < abs(line.deviation_db)]
        if sum(line.fails for line, _ in fitting) < _FEWEST_ROWS or len(fitting) < _EXPLAINED_SHARE * len(block):
            continue
        as_other_db = [db for _, db in block]
        as_given_db = [line.deviation_db for line, _ in block]
        is_whole_table = len(block) == len(filled) and abs(median(as_other_db)) < _SAME_OFFSET_DB
        if is_whole_table or fmean(map(abs, as_other_db)) < _BETTER_THAN_OFFSET * _scatter_db(as_given_db):
            yield slip, [line for line, _ in block]


def _out_of_order(filled: Sequence[Line]) -> Iterator[_Found]:
    """Two neighbours have each other's values, or the values alone were sorted."""
    failing = [line for line in filled if line.fails]
    are_few = len(failing) <= max(2, _RARE_SHARE * len(filled))  # Among many, two would fit by chance.
    for pair in pairwise(filled if are_few else ()):
        one, other = pair
        fits = [abs(each.off_db(to.target_w_kg)) <= _USUAL_DB * 2 for each, to in ((one, other), (other, one))]
        if all(fits) and any(line.fails for line in pair) and abs(one.deviation_db - other.deviation_db) > _SWAPPED_DB:
            yield Slip("order", "Two neighbouring rows seem to have each other's values."), pair
    if len(failing) < max(_FEWEST_SCRAMBLED, len(filled) / 2):
        return
    values = sorted(line.value_w_kg or 0 for line in filled)
    targets = sorted(line.target_w_kg for line in filled)
    in_order_db = fmean(abs(decibels(value / target)) for value, target in zip(values, targets, strict=True))
    if in_order_db < _USUAL_DB and _scatter_db([line.deviation_db for line in filled]) > _SCRAMBLED_DB:
        yield Slip("order", "The values fit these points, but in another order. Was one column sorted alone?"), filled


def _powers_of_ten(filled: Sequence[Line]) -> Iterator[_Found]:
    for line in filled:
        tens = round(line.deviation_db / 10)
        if tens and abs(line.deviation_db - 10 * tens) <= line.limit_db:
            how = f"{10 ** abs(tens):,} times too {'high' if tens > 0 else 'low'}"
            yield Slip("power of ten", f"The value is about {how}. Check its decimal mark and its unit."), [line]


def _copies_of_the_worksheet(filled: Sequence[Line]) -> Iterator[_Found]:
    """Of its target, or of its lowest or highest value, as a formula leaves them where it is filled down."""
    digits = min(_usual_digits(filled), _WORKSHEET_DIGITS)
    for name, side in (("target", 0), ("lowest value", -1), ("highest value", 1)):

        def is_copy(line: Line, side: int = side) -> bool:
            usual_db = mpe_db(line.usual_u) if line.usual_u else line.limit_db
            return _is_rounded(line.target_w_kg * 10 ** (side * usual_db / 10), line.value_w_kg or 0, digits)

        copies = _beyond_chance(filled, is_copy, lambda line: _step_db(line, digits) / _NARROWEST_BAND_DB)
        yield Slip(COPY_OF_TARGET, f"The values equal the worksheet's {name} to every digit."), copies


def _copies_of_rows(filled: Sequence[Line], earlier: Sequence[Line]) -> Iterator[_Found]:
    seen = {line.value_w_kg or 0 for line in earlier}
    again = set()
    for line in filled:
        if line.value_w_kg in seen:
            again.add(line.number)
        seen.add(line.value_w_kg or 0)
    if not again:
        return
    values = sorted(seen)
    digits = _usual_digits(filled)
    factor = 10 ** (_NEAR_DB / 10)

    def chance(line: Line) -> float:
        """That one of the values near its own has the same digits."""
        value = line.value_w_kg or 0
        near = bisect_right(values, value * factor) - bisect_left(values, value / factor)
        return _step_db(line, digits) * max(near / _NEAR_DB, 1 / _NARROWEST_BAND_DB)

    copies = _beyond_chance(filled, lambda line: line.number in again, chance)
    yield Slip("copy of a row", "The values repeat those of other rows to every digit."), copies


def _beyond_chance(
    filled: Sequence[Line], is_equal: Callable[[Line], bool], chance: Callable[[Line], float]
) -> list[Line]:
    """Of the rows that equal something: all, if chance cannot give so many, or else the runs that it cannot give."""
    equal = {line.number for line in filled if is_equal(line)}
    if len(equal) < _FEWEST_ROWS:
        return []
    runs = [list(run) for is_in, run in groupby(filled, lambda line: line.number in equal) if is_in]
    unlikely = [
        line
        for run in runs
        if len(run) >= _FEWEST_ROWS and math.prod(min(chance(line), 1) for line in run) < _BY_CHANCE
        for line in run
    ]
    others = len(equal) - len(unlikely)
    expected = sum(min(chance(line), 1) for line in filled)
    if others >= _FEWEST_ROWS and _log_poisson_tail(others, expected) < math.log(_BY_CHANCE):
        return [line for line in filled if line.number in equal]
    return unlikely


def _log_poisson_tail(count: int, expected: float) -> float:
    """Chernoff's bound on the chance of so many or more."""
    if count <= expected:
        return 0.0
    return count - expected - count * math.log(count / expected)


def _stray_uncertainties(filled: Sequence[Line], mass: Mass) -> Iterator[_Found]:
    """A value fails only by an uncertainty that is far too small, or that hardly any other row has."""
    rows_with = Counter(line.own_u for line in filled)
    for line in filled:
        if not (line.own_u and line.fails):
            continue
        usual_u = line.usual_u or rows_with.most_common(1)[0][0]
        if not (usual_u and Limit.of_mpe(mpe_db(usual_u)).holds(line.deviation_db)):
            continue
        is_rare = len(filled) >= _FEWEST_FOR_STRAY and rows_with[line.own_u] <= max(_RARE_SHARE * len(filled), 1)
        if is_rare or _STRAY_FACTOR * line.own_u < usual_u:
            words = f"It fails only because its u{mass} is {percent(line.own_u)}, where {percent(usual_u)} is usual."
            yield Slip(STRAY_UNCERTAINTY, words), [line]


def _digits(value: float) -> int:
    mantissa, _, _ = f"{value:.11e}".partition("e")
    return max(len(mantissa.rstrip("0")) - 1, 1)


def _usual_digits(filled: Sequence[Line]) -> int:
    """A number does not show its last zeros, so one value may seem to have fewer."""
    return int(median(_digits(line.value_w_kg or 0) for line in filled)) if filled else 1


def _step_db(line: Line, fewest_digits: int) -> float:
    """How far the next value is that could be written with as many digits."""
    value = line.value_w_kg or 1
    digits = max(_digits(value), fewest_digits)
    return decibels(1 + 10.0 ** (math.floor(math.log10(value)) + 1 - digits) / value)


def _is_rounded(exact: float, value: float, fewest_digits: int) -> bool:
    if abs(value / exact - 1) > 10.0 ** (1 - fewest_digits):  # Most rows end here, and digits are slow to count.
        return False
    return math.isclose(value, float(f"{exact:.{max(_digits(value), fewest_digits)}g}"), rel_tol=1e-9)
