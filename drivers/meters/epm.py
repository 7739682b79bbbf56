"""One channel of a Keysight EPM power meter (N1914A, E4419B) or of an N1911A. Untried on hardware."""

import contextlib
import re

from drivers.errors import BadReply, NoAnswer, Refused, shown
from drivers.link import Link, Session
from drivers.meters.base import ZERO_S, ScpiMeter
from drivers.roles import Identity
from drivers.scpi import Setting, flag, keyword, number, unquoted

_SAMPLE_S = 0.05  # At the normal rate of 20 readings a second.
_COUNTS = (4, 8, 16, 32, 64, 128, 256, 512, 1024)
_WEAK_SIGNAL_S = 20.0
# The 8480 series names itself by one letter. Like an N8480 with the option CFT, it holds no calibration factors.
_NEEDS_TABLE = re.compile(r"[ABDH]|(HP)?848\w+|.*CFT.*")
# This table has 100 % at every frequency.
_FLAT_TABLE = "DEFAULT"


class EpmChannel(ScpiMeter):
    """Two channels may share one link, so neither resets the meter."""

    def __init__(self, link: Link, channel: int) -> None:
        super().__init__(link)
        self._n = channel

    def initialise(self) -> Identity:
        identity = self._identify()
        n = self._n
        # On CONF, FETC, CALC and UNIT the number is a display window, which this binds to the channel of that number.
        # CONF turns automatic averaging back on, so it goes before the count.
        self._command("*CLS", f"ABOR{n}", f"CONF{n} DEF,3,(@{n})")
        rate = keyword(f"SENS{n}:MRAT", "NORM")
        if identity.model.upper().startswith("E441"):  # It has no MRAT.
            rate = number(f"SENS{n}:SPE", 20)
        self._apply(
            [
                flag(f"INIT{n}:CONT", False),
                keyword(f"UNIT{n}:POW", "W"),
                rate,
                flag(f"SENS{n}:CORR:GAIN2:STAT", False),
                flag(f"SENS{n}:CORR:CSET2:STAT", False),
                flag(f"SENS{n}:CORR:DCYC:STAT", False),
                flag(f"CALC{n}:GAIN:STAT", False),
            ]
        )
        self._require_calibration_factors()
        return identity

    def _require_calibration_factors(self) -> None:
        """Without them the meter takes each frequency, and ignores it. Only the lab knows its sensor's table."""
        n = self._n
        kind = f"SERV:SENS{n}:TYPE"
        sensor = self._text_of(f"{kind}?")
        self._settings[kind] = Setting(kind, sensor, lambda reply: unquoted(reply).upper() == sensor)
        if not _NEEDS_TABLE.fullmatch(sensor):  # With any other sensor, the table's commands get no reply.
            return
        table = flag(f"SENS{n}:CORR:CSET1:STAT", True)
        is_on = self._link.run(lambda session: table.is_proved_by(session.query(table.query)))
        if not is_on or self._table_name() == _FLAT_TABLE:
            raise Refused(
                f"{self.name}: the sensor on channel {n} (type {sensor}) holds no calibration factors, and the meter "
                "has no table of them on. Enter that sensor's own table in the meter, select it and turn it on."
            )
        self._settings[table.header] = table

    def _table_name(self) -> str:
        with contextlib.suppress(NoAnswer):
            return self._text_of(f"SENS{self._n}:CORR:CSET1:SEL?")
        return ""

    def _text_of(self, query: str) -> str:
        def exchange(session: Session) -> str:
            first = session.query(query)
            if session.query(query) != first:  # One spoilt letter would make it another kind of sensor.
                raise BadReply(f"and just before it was {shown(first)}")
            return unquoted(first).upper()

        return self._link.run(exchange)

    def zero(self) -> None:
        self._command(f"CAL{self._n}:ZERO:AUTO ONCE", busy_s=ZERO_S)

    def tune(self, frequency_mhz: float, period_s: float | None) -> None:
        n = self._n
        count = _count_for(period_s)
        self.reading_s = count * _SAMPLE_S
        self._apply([number(f"SENS{n}:FREQ", frequency_mhz * 1e6, within=1e3), number(f"SENS{n}:AVER:COUN", count)])

    def read_dbm(self) -> float:
        def exchange(session: Session) -> float:
            self._trigger(session, f"INIT{self._n}", self.reading_s + _WEAK_SIGNAL_S)
            return self._fetch_dbm(session, f"FETC{self._n}?")

        return self._link.run(exchange)


def _count_for(period_s: float | None) -> int:
    """The meter has no aperture, so the count must span whole periods, or so many that a part of one is lost."""
    if not period_s:
        return _COUNTS[0]
    for count in _COUNTS:
        periods = count * _SAMPLE_S / period_s
        is_whole = periods > 0.5 and abs(periods - round(periods)) < 1e-6
        if is_whole or periods >= 400:
            return count
    return _COUNTS[-1]
