"""Judges a value: whether it is plausible, which uncertainty applies, and how far it is past its limit.

Every route asks this module: the bench, typed values, tables that are handed in, and files.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sequences.configuration import MASSES, Configuration, Mass, decibels, spaced
from sequences.errors import InputError
from sequences.frozen import Frozen

SOURCE_UNCERTAINTY = 0.15
MAX_UNCERTAINTY = 0.30
MAX_SAR_W_KG = 1e5
MAX_PLAUSIBLE_DB = 10.0
# Tables give the MPE with two decimals.
MPE_ROUNDING_DB = 0.005

_MIN_UNCERTAINTY = 0.01  # Less is a fraction that was taken for a percentage.
_FEW_DIGITS = 3


def mpe_db(uncertainty: float) -> float:
    """The maximum permissible error (MPE) of a system whose expanded uncertainty is this fraction."""
    return decibels(1 + uncertainty + SOURCE_UNCERTAINTY)


def uncertainty_of_mpe(limit_db: float) -> float:
    """The inverse of `mpe_db`."""
    return float(10 ** (limit_db / 10) - 1 - SOURCE_UNCERTAINTY)


def uncertainty_behind(limit_db: float) -> float:
    """What may be declared of a system that was held to this MPE."""
    return min(max(round(uncertainty_of_mpe(limit_db), 9), _MIN_UNCERTAINTY), MAX_UNCERTAINTY)


def uncertainty_in_force(own: float | None, declared: float = MAX_UNCERTAINTY) -> float:
    """A result's own uncertainty goes before the declared one. Neither can be wider than the method allows."""
    return min(own or declared, MAX_UNCERTAINTY)


def covering_uncertainty(deviations_db: Iterable[float]) -> float | None:
    """The smallest whole per cent whose MPE holds all these deviations. None if the method allows none so wide."""
    worst_db = max(map(abs, deviations_db))
    needed = max(math.ceil(100 * uncertainty_of_mpe(worst_db)) / 100, _MIN_UNCERTAINTY)
    return needed if needed <= MAX_UNCERTAINTY else None


def is_wider(limit_db: float, than_db: float) -> bool:
    """Whether one MPE is wider than another, by more than a table's rounding."""
    return limit_db > than_db + MPE_ROUNDING_DB


def uncertainty_problem(value: float) -> str | None:
    if _MIN_UNCERTAINTY <= round(value, 12) <= MAX_UNCERTAINTY:
        return None
    problem = f"{value:g} is not a fraction of at least {_MIN_UNCERTAINTY} and at most {MAX_UNCERTAINTY:.2f}"
    if 1 <= value <= 100 * MAX_UNCERTAINTY:
        return f"{problem}: for {value:g} % write {value / 100:g}"
    return problem


def is_swapped(sar1g: float | None, sar10g: float | None) -> bool:
    """The mean over 10 g is never above the highest mean over 1 g."""
    if sar1g is None or sar10g is None:
        return False
    return sar10g > sar1g > 0


class Limit(NamedTuple):
    """The deviations that pass, and what a sentence calls them."""

    low_db: float
    high_db: float
    name: str

    @classmethod
    def of_mpe(cls, limit_db: float) -> "Limit":
        return cls(-limit_db, limit_db, "the MPE")

    @classmethod
    def of_tolerance(cls, share: float) -> "Limit":
        return cls(decibels(1 - share), decibels(1 + share), "the tolerance")

    def holds(self, deviation_db: float) -> bool:
        return self.low_db <= deviation_db <= self.high_db

    def excess_db(self, deviation_db: float) -> float:
        """How far a deviation is past this limit. It is negative for one that passes."""
        return max(deviation_db - self.high_db, self.low_db - deviation_db)


class Measurement(Frozen):
    """A configuration's result at one mass, held against its MPE.

    `row` is its row in a file, or its point number in a campaign.
    `sar_w_kg` is scaled to the listed power. It is None where a file gives only the deviation.
    `uncertainty` is None where a file gives only the MPE.
    `stated_deviation_db` is the file's own figure, where it gives one.
    """

    row: int
    configuration: Configuration
    mass: Mass
    deviation_db: float
    mpe_db: float
    sar_w_kg: float | None = None
    uncertainty: float | None = None
    stated_deviation_db: float | None = None
    simulated: bool = False

    @property
    def within_mpe(self) -> bool:
        return Limit.of_mpe(self.mpe_db).holds(self.deviation_db)


@dataclass(frozen=True, slots=True)
class Result:
    """What a SAR system gave for one measurement, by any route. Either mass may be absent.

    psSAR is in W/kg, as measured. `u1g` and `u10g` are the system's own uncertainties for this result.
    `original` is the reply, export or row that it was read from.
    """

    sar1g: float | None = None
    sar10g: float | None = None
    u1g: float | None = None
    u10g: float | None = None
    drift_db: float | None = None
    liquid_c: float | None = None
    original: str = field(default="", compare=False, repr=False)

    @classmethod
    def typed(
        cls, sar1g: float | None, sar10g: float | None, liquid_c: float | None = None, original: str = ""
    ) -> "Result":
        """Of two values that a person typed."""
        if not all(value is not None and 0 < value < MAX_SAR_W_KG for value in (sar1g, sar10g)):
            raise InputError("Give psSAR at 1 g and at 10 g, in W/kg, both above zero.")
        return cls(sar1g, sar10g, liquid_c=liquid_c, original=original)

    @property
    def values(self) -> dict[Mass, float]:
        """In W/kg, for each mass that it has."""
        given = zip(MASSES, (self.sar1g, self.sar10g), strict=True)
        return {mass: value for mass, value in given if value is not None}

    def scaled(self, by_db: float) -> "Result":
        """What it would be at a power that is so much higher."""
        factor = 10 ** (by_db / 10)
        values = {mass: value * factor for mass, value in self.values.items()}
        return replace(self, sar1g=values.get("1g"), sar10g=values.get("10g"))

    @property
    def is_coarse(self) -> bool:
        """Whether it has so few digits that another measurement may well give the same."""
        return all(float(f"{value:.{_FEW_DIGITS}g}") == value for value in self.values.values())

    def own_uncertainty(self, mass: Mass) -> float | None:
        return self.u1g if mass == "1g" else self.u10g

    def __str__(self) -> str:
        return ", ".join(f"{value:.4g} W/kg at {spaced(mass)}" for mass, value in self.values.items())


class Judgement(NamedTuple):
    """One value against its limit."""

    mass: Mass
    deviation_db: float
    limit: Limit

    @property
    def passes(self) -> bool:
        return self.limit.holds(self.deviation_db)

    @property
    def excess_db(self) -> float:
        return self.limit.excess_db(self.deviation_db)

    @property
    def standing(self) -> str:
        """Such as "past the MPE"."""
        return f"{'within' if self.passes else 'past'} {self.limit.name}"

    def __str__(self) -> str:
        bound_db = self.limit.high_db if self.deviation_db > 0 else -self.limit.low_db
        return f"{self.deviation_db:+.2f} dB is {self.standing} of {bound_db:.2f} dB"


class Earlier(NamedTuple):
    """The last result that a system gave, and the configuration that it first gave those values for."""

    result: Result
    configuration: Configuration


@dataclass(frozen=True)
class Yardstick:
    """What the values of one point are held against.

    `targets_w_kg` are for the power `at_dbm`. `declared` holds the declared uncertainty of each mass.
    `masses` are those at which a failure fails the point. At those that are `amended`, no result's own uncertainty
    can be smaller than the declared one.
    With a `tolerance`, as for a reference dipole, that share of the target takes the place of the MPE.
    It `may_be_far_off` once the lab has confirmed that the system really gives such a value.
    """

    targets_w_kg: Mapping[Mass, float]
    at_dbm: float
    declared: Mapping[Mass, float]
    masses: tuple[Mass, ...]
    tolerance: float | None = None
    amended: tuple[Mass, ...] = ()
    may_be_far_off: bool = False

    def target_w_kg(self, mass: Mass, power_dbm: float) -> float:
        return float(self.targets_w_kg[mass] * 10 ** ((power_dbm - self.at_dbm) / 10))

    def uncertainty(self, mass: Mass, result: Result | None = None) -> float:
        own = result.own_uncertainty(mass) if result else None
        if own and mass in self.amended:
            own = max(own, self.declared[mass])
        return uncertainty_in_force(own, self.declared[mass])

    def with_stored(self, uncertainties: Mapping[Mass, float]) -> "Yardstick":
        """For a reading that was stored with these. They stay in force until an amendment takes their place."""
        amended = {mass: self.declared[mass] for mass in self.amended}
        return replace(self, declared={**uncertainties, **amended})

    @property
    def limit_name(self) -> str:
        return self.limit(self.masses[0]).name

    def limit(self, mass: Mass, result: Result | None = None) -> Limit:
        if self.tolerance is not None:
            return Limit.of_tolerance(self.tolerance)
        return Limit.of_mpe(mpe_db(self.uncertainty(mass, result)))

    def judge(self, result: Result, power_dbm: float) -> dict[Mass, Judgement]:
        """Each mass that the result has. `power_dbm` is the power that it was measured at."""
        judgements = {}
        for mass, value in result.values.items():
            deviation_db = decibels(value / self.target_w_kg(mass, power_dbm))
            judgements[mass] = Judgement(mass, deviation_db, self.limit(mass, result))
        return judgements

    def failures(self, result: Result, power_dbm: float) -> list[Judgement]:
        """The values that fail the point."""
        judgements = self.judge(result, power_dbm).values()
        return [each for each in judgements if each.mass in self.masses and not each.passes]

    def is_voided_by_drift(self, result: Result, power_dbm: float, max_drift_db: float) -> bool:
        """A drift that the system reports voids its result, unless a value fails by more than that drift."""
        drift_db = abs(result.drift_db or 0)
        if drift_db <= max_drift_db:
            return False
        return all(each.excess_db <= drift_db for each in self.judge(result, power_dbm).values())

    def implausibility(self, result: Result, configuration: Configuration, last: Earlier | None = None) -> str:
        """Why no working system gives this result, or nothing if one could."""
        for each in self.judge(result, configuration.power_dbm).values():
            if abs(each.deviation_db) > MAX_PLAUSIBLE_DB and not self.may_be_far_off:
                off = f"{each.deviation_db:+.1f} dB from the target at {spaced(each.mass)}"
                return f"The SAR system's result is {off}."
        if is_swapped(result.sar1g, result.sar10g):
            return "The SAR system's result is higher at 10 g than at 1 g."
        if last and _is_stale(result, configuration, last):
            return "The SAR system's result repeats its last one to every digit."
        return ""

    def query(self, result: Result, power_dbm: float) -> str:
        """What to ask a person who has just typed these values, or nothing if they pass."""
        if is_swapped(result.sar1g, result.sar10g):
            return "The 10 g value is above the 1 g value. Are they the wrong way round?"
        offs = [
            f"{each.deviation_db:+.2f} dB from the target at {spaced(each.mass)}"
            for each in self.judge(result, power_dbm).values()
            if not each.passes
        ]
        if not offs:
            return ""
        return f"That is {' and '.join(offs)}, and would fail. Check the digits and the unit."


def _is_stale(result: Result, configuration: Configuration, last: Earlier) -> bool:
    values = result.values
    if values != last.result.values:
        return False
    if len(values) < len(MASSES):
        # One value alone may well come twice, but not to five digits for another configuration.
        is_fine = any(float(f"{value:.4g}") != value for value in values.values())
        return is_fine and last.configuration.key != configuration.key
    is_repeat = last.configuration.key == configuration.key
    return not (result.is_coarse and is_repeat)
