"""A measurement that a person makes: its prompts, and a first look at the values that they type."""

from sarval_lab.operator.prompts import Answer, Implausible, Prompt, point_words
from sequences.configuration import Configuration
from sequences.judging import Result, Yardstick
from sequences.planning.timetable import duration

_AS_SHOWN = "Type both as the system shows them, in W/kg, not scaled to any power."


class Typing:
    """For one attempt. Values that were typed and then changed are kept with the result."""

    def __init__(self, configuration: Configuration, number: int, yardstick: Yardstick) -> None:
        self._configuration = configuration
        self._yardstick = yardstick
        self._point = point_words(number, configuration)
        self._queried: list[str] = []

    def measure_prompt(self, takes_values: bool, max_s: float) -> Prompt:
        limit = f"It goes off when you answer, or after {duration(max_s)} (sar.max_measure_s)."
        warning = f"RF is on: do not touch the bench. {limit}"
        if takes_values:
            title = "Measure on the SAR system, and type the psSAR"
            details = [self._point, _AS_SHOWN, warning]
        else:
            title = "Measure on the SAR system, and export its result"
            details = [self._point, warning]
        pose = self._configuration.pose
        return Prompt(kind="measure", title=title, details=tuple(details), pose=pose, takes_values=takes_values)

    def values_prompt(self) -> Prompt:
        return Prompt(
            kind="values", title="Type the measured psSAR", details=(self._point, _AS_SHOWN), takes_values=True
        )

    def check_if_given(self, answer: Answer) -> None:
        if answer.sar1g is not None or answer.sar10g is not None:
            self.check(answer)

    def check(self, answer: Answer) -> None:
        result = Result.typed(answer.sar1g, answer.sar10g)
        query = self._yardstick.query(result, self._configuration.power_dbm)
        if query and not answer.insist:
            self._queried.append(_values_in(answer))
            raise Implausible(query)

    def result(self, answer: Answer) -> Result | None:
        if answer.sar1g is None or answer.sar10g is None:
            return None
        values = _values_in(answer)
        original = f"Typed by {answer.operator}: {values} W/kg"
        for earlier in dict.fromkeys(self._queried):
            if earlier != values:
                original += f", after first typing {earlier}"
        return Result.typed(answer.sar1g, answer.sar10g, answer.liquid_c, original)


def _values_in(answer: Answer) -> str:
    return f"{answer.sar1g:g} and {answer.sar10g:g}"
