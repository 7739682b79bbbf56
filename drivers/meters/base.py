"""What SCPI power meters have in common."""

import math

from drivers.errors import BadReading, NoSignal
from drivers.link import Session
from drivers.replies import number_in
from drivers.scpi import ScpiInstrument

ZERO_S = 40.0


def is_value(number: float) -> bool:
    """In SCPI, 9.91E37 is not-a-number, and ±9.9E37 are the infinities."""
    return abs(number) < 1e30


def no_signal(meter: str, power_mw: float = 0.0) -> NoSignal:
    noise = NoSignal(f"{meter} sees no power.")
    noise.power_mw = power_mw
    return noise


def in_dbm(meter: str, value: float, unit: str) -> float:
    """Converts a meter's reading, whose `unit` is "W", "mW" or "dBm"."""
    if not is_value(value):
        raise BadReading(f"{meter} gave {value:.3G}, which is not a value. Is its sensor overloaded?")
    if unit == "dBm":
        return value
    if value <= 0:
        raise no_signal(meter, 1000 * value if unit == "W" else value)
    if unit == "W":
        return 10 * math.log10(value) + 30
    return 10 * math.log10(value)


class ScpiMeter(ScpiInstrument):
    reading_s = 1.0

    def _trigger(self, session: Session, command: str, busy_s: float) -> None:
        # In one line with a query: were the trigger lost on its own, the fetch would give the previous result.
        _, errors = self._ask_with_errors(session, [command, *self._wait_queries()], busy_s)
        self._refuse_errors(errors)

    def _fetch_dbm(self, session: Session, query: str) -> float:
        """Fetches watts together with the settings that they were measured under."""
        (reply,), errors = self._verify(session, query)
        self._refuse_errors(errors)
        return in_dbm(self.name, number_in(reply, field=1), "W")

    def _refuse_errors(self, errors: list[str]) -> None:
        if errors:
            raise BadReading(f"{self.name} reports: {'; '.join(errors)}.")
