"""Rohde & Schwarz NRP power sensors: NRPxxS(N), and NRP-Z through the maker's VISA. Untried on hardware."""

import math
import time
from collections.abc import Sequence

from drivers.errors import BadReply
from drivers.link import Session
from drivers.meters.base import ZERO_S, ScpiMeter
from drivers.roles import Identity
from drivers.scpi import flag, keyword, number

_AVERAGES = 4  # The sensor rounds to a power of two.
_MIN_APERTURE_S = 0.02
_MEASURING_BIT = 1 << 4
_POLL_S = 0.02


class NrpSensor(ScpiMeter):
    _is_z = False

    def initialise(self) -> Identity:
        identity = self._identify()
        self._is_z = identity.model.upper().startswith("NRP-Z")
        self._command("*CLS", "*RST", 'SENS:FUNC "POW:AVG"', "TRIG:SOUR IMM", "SENS:AVER:TCON REP", "FORM ASC")
        states = {
            "INIT:CONT": False,
            "SENS:AVER:COUN:AUTO": False,
            "SENS:AVER:STAT": True,
            "SENS:CORR:OFFS:STAT": False,
        }
        # An NRP-Z answers 1 for off and 2 for on. It has no UNIT command, and always gives watts.
        settings = [flag(header, on, off_reads=int(self._is_z)) for header, on in states.items()]
        settings.append(number("SENS:AVER:COUN", _AVERAGES))
        if not self._is_z:
            settings.append(keyword("UNIT:POW", "W"))
        self._apply(settings)
        return identity

    def zero(self) -> None:
        self._command("CAL:ZERO:AUTO ONCE", busy_s=ZERO_S)

    def tune(self, frequency_mhz: float, period_s: float | None) -> None:
        aperture_s = _MIN_APERTURE_S
        if period_s:
            periods = math.ceil(_MIN_APERTURE_S / period_s - 1e-9)
            aperture_s = period_s * periods
        self.reading_s = 2 * _AVERAGES * aperture_s
        frequency = number("SENS:FREQ", frequency_mhz * 1e6, within=1e3)
        aperture = number("SENS:POW:AVG:APER", aperture_s, within=1e-6)
        self._apply([frequency, aperture])

    def read_dbm(self) -> float:
        def exchange(session: Session) -> float:
            self._trigger(session, "INIT:IMM", self.reading_s)
            if self._is_z:
                self._wait_while_measuring(session)
            return self._fetch_dbm(session, "FETC?")

        return self._link.run(exchange)

    def _wait_while_measuring(self, session: Session) -> None:
        deadline = time.monotonic() + 2 * self.reading_s + 2
        while int(session.query("STAT:OPER:COND?")) & _MEASURING_BIT:
            if time.monotonic() > deadline:
                raise BadReply("so its measurement does not end")
            time.sleep(_POLL_S)

    def _wait_queries(self) -> list[str]:
        if self._is_z:
            return []
        return super()._wait_queries()

    def _ask(self, session: Session, queries: Sequence[str], busy_s: float = 0) -> list[str]:
        if not self._is_z:
            return super()._ask(session, queries, busy_s)
        replies = []  # Nothing shows that an NRP-Z takes several commands in a line.
        for query in queries:
            session.write(query, busy_s)
            if "?" in query:
                replies.append(session.read())
        return replies
