"""What SCPI power meters have in common."""

import math

from drivers.errors import BadReading, NoSignal
from drivers.link import Session
from drivers.scpi import ERROR_QUERY, ScpiInstrument, queued_errors

ZERO_S = 40.0


class ScpiMeter(ScpiInstrument):
    reading_s = 1.0

    def _trigger(self, session: Session, command: str, busy_s: float) -> None:
        # In one line with a query: were the trigger lost on its own, the fetch would give the previous result.
        replies = self._ask(session, [command, *self._wait_queries(), ERROR_QUERY], busy_s)
        self._refuse_errors(queued_errors(session, replies[-1]))

    def _fetch_dbm(self, session: Session, query: str) -> float:
        """Fetches watts together with the settings that they were measured under."""
        (reply,), errors = self._verify(session, query)
        self._refuse_errors(errors)
        watts = float(reply.split(",")[0])
        if not abs(watts) < 1e30:  # 9.91E37 is not-a-number, and ±9.9E37 are the infinities.
            raise BadReading(f"{self._link.name} gave {reply}, which is not a value.")
        if watts <= 0:
            raise NoSignal(f"{self._link.name} sees no power.")
        return 10 * math.log10(watts) + 30

    def _refuse_errors(self, errors: list[str]) -> None:
        if errors:
            raise BadReading(f"{self._link.name} reports: {'; '.join(errors)}.")
