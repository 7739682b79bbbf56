"""Keysight X-series generators (N5182B, N5172B). Untried on hardware."""

import re
from collections.abc import Collection

from drivers.errors import BadReply
from drivers.generators.base import ScpiGenerator
from drivers.link import Session
from drivers.roles import Identity, Pulse, Signal
from drivers.scpi import Setting, flag, keyword, number, quoted, unquoted

_COPY_S = 60.0
_SAMPLE_CLOCK = "RAD:ARB:SCL:RATE"


class KeysightGenerator(ScpiGenerator):
    """Its own limit (POW:USER:MAX) is not used: sources disagree on which value of POW:USER:ENAB turns it on."""

    _ARB_STATE = "RAD:ARB:STAT"
    _LEVEL_UNIT = "DBM"
    _playable: frozenset[str] = frozenset()

    def initialise(self) -> Identity:
        self._playable = frozenset()
        return super().initialise()

    def missing_waveforms(self, names: Collection[str]) -> list[str]:
        if not names:
            return []
        stored = self._listing("WFM1") | self._listing("NVWFM")
        return [name for name in names if _bare(name).upper() not in stored]

    def tune(self, signal: Signal, level_dbm: float) -> None:
        name = _bare(signal.waveform or "")
        if name and name.upper() not in self._playable:
            self._make_playable(name)
        self._settings.pop(_SAMPLE_CLOCK, None)  # A waveform's header may change it.
        super().tune(signal, level_dbm)

    def _make_playable(self, name: str) -> None:
        """Only volatile memory can be played, and a power cycle empties it."""
        self._playable = self._listing("WFM1")
        if name.upper() in self._playable:
            return
        stored = quoted(f"NVWFM:{name}")
        volatile = quoted(f"WFM1:{name}")
        self._command(f"MEM:COPY {stored},{volatile}", busy_s=_COPY_S)
        self._playable |= {name.upper()}

    def _listing(self, memory: str) -> frozenset[str]:
        def exchange(session: Session) -> frozenset[str]:
            reply = session.query(f'MMEM:CAT? "{memory}:"')
            if not re.match(r"\+?\d+,\+?\d+", reply):
                raise BadReply
            entries = (unquoted(entry) for entry in re.findall(r'"(?:[^"]|"")*"', reply))
            return frozenset(entry.rsplit(",", 2)[0].upper() for entry in entries)

        return self._link.run(exchange)

    def _base_settings(self) -> list[Setting]:
        return [keyword("UNIT:POW", "DBM"), number("POW:LEV:IMM:OFFS", 0)]

    def _pulse_settings(self, pulse: Pulse) -> list[Setting]:
        return [
            keyword("PULM:SOUR", "INT"),
            keyword("PULM:SOUR:INT", "FRUN"),  # SQU would give 50 % duty, whatever the width.
            number("PULM:INT:PER", pulse.period_s, within=2e-8),
            number("PULM:INT:PWID", pulse.period_s * pulse.duty, within=2e-8),
        ]

    def _waveform_setting(self, name: str) -> Setting:
        bare = _bare(name)

        def holds(reply: str) -> bool:
            return _bare(unquoted(reply)).upper() == bare.upper()

        return Setting("RAD:ARB:WAV", quoted(f"WFM1:{bare}"), holds)

    def _clock_settings(self, signal: Signal) -> list[Setting]:
        if not signal.sample_rate_mhz:
            return []
        return [number(_SAMPLE_CLOCK, signal.sample_rate_mhz * 1e6, within=1)]

    def _gate_settings(self, signal: Signal) -> list[Setting]:
        return [flag("OUTP:MOD", bool(signal.pulse or signal.waveform))]


def _bare(name: str) -> str:
    return name.removeprefix("WFM1:").removeprefix("NVWFM:")
