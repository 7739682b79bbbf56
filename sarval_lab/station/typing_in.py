"""A measurement that a person makes: its prompts, and a first look at the values that they type."""

from drivers.roles import SarResult
from sarval_lab.bench.description import Bench
from sarval_lab.operator.prompts import Answer, Implausible, Prompt, point_words
from sequences.configuration import MASSES, Configuration, spaced
from sequences.errors import InputError
from sequences.judging import mpe_db
from sequences.planning.timetable import duration

TYPED_BY = "Typed by"

_AS_SHOWN = "Type both as the system shows them, in W/kg, not scaled to any power."


class Typing:
    """For one attempt. Values that were typed and then changed are kept with the result."""

    def __init__(self, bench: Bench, configuration: Configuration, number: int) -> None:
        self._bench = bench
        self._configuration = configuration
        self._point = point_words(number, configuration)
        self._doubted: list[str] = []

    def measure_prompt(self, takes_values: bool) -> Prompt:
        limit = f"It goes off when you answer, or after {duration(self._bench.max_measure_s)} (sar.max_measure_s)."
        return Prompt(
            kind="measure",
            title=f"Measure on the SAR system, and {'type the psSAR' if takes_values else 'export its result'}",
            details=(self._point, *[_AS_SHOWN] * takes_values, f"RF is on: do not touch the bench. {limit}"),
            pose=self._configuration.pose,
            takes_values=takes_values,
        )

    def values_prompt(self) -> Prompt:
        return Prompt(
            kind="values", title="Type the measured psSAR", details=(self._point, _AS_SHOWN), takes_values=True
        )

    def check_if_given(self, answer: Answer) -> None:
        if (answer.sar1g, answer.sar10g) != (None, None):
            self.check(answer)

    def check(self, answer: Answer) -> None:
        sar1g, sar10g = answer.sar1g, answer.sar10g
        if sar1g is None or sar10g is None or not all(0 < value < 1e5 for value in (sar1g, sar10g)):
            raise InputError("Give psSAR at 1 g and at 10 g, in W/kg, both above zero.")
        if not answer.insist and (doubt := self._doubt(sar1g, sar10g)):
            self._doubted.append(f"{sar1g:g} and {sar10g:g}")
            raise Implausible(doubt)

    def result(self, answer: Answer) -> SarResult | None:
        if answer.sar1g is None or answer.sar10g is None:
            return None
        values = f"{answer.sar1g:g} and {answer.sar10g:g}"
        changed = "".join(f", after first typing {each}" for each in dict.fromkeys(self._doubted) if each != values)
        original = f"{TYPED_BY} {answer.operator}: {values} W/kg{changed}"
        return SarResult(answer.sar1g, answer.sar10g, liquid_c=answer.liquid_c, original=original)

    def _doubt(self, sar1g: float, sar10g: float) -> str:
        if sar10g > sar1g:
            return "The 10 g value is above the 1 g value. Are they the wrong way round?"
        source, system = self._bench.catalogue.source_of(self._configuration), self._bench.settings.system
        offs = [
            f"{off_db:+.2f} dB from the target at {spaced(mass)}"
            for mass, value in zip(MASSES, (sar1g, sar10g), strict=True)
            if abs(off_db := source.deviation_db(mass, self._configuration.power_dbm, value))
            > mpe_db(getattr(system, f"u{mass}"))
        ]
        return f"That is {' and '.join(offs)}, and would fail. Check the digits and the unit." if offs else ""
