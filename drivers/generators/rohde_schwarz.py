"""Rohde & Schwarz SMBV and SMW generators. Untried on hardware."""

from collections.abc import Collection
from pathlib import PurePosixPath

from drivers.errors import BadReply, Refused
from drivers.generators.base import ScpiGenerator
from drivers.link import Session
from drivers.roles import Pulse, Signal
from drivers.scpi import Setting, ask, flag, keyword, number, quoted, unquoted

_DEFAULT_FOLDER = "/var/user"


class RohdeSchwarzGenerator(ScpiGenerator):
    _ARB_STATE = "BB:ARB:STAT"

    def read_own_limit(self) -> float:
        """The limit caps the output, while POW? still gives the level that was asked for."""

        def exchange(session: Session) -> float:
            first, second = map(float, ask(session, ["POW:LIM?", "POW:LIM?"]))
            if first != second:  # A wrong digit here would be kept as the lab's own value.
                raise BadReply("which are two different limits")
            return first

        self._limit_dbm = self._link.run(exchange)
        self._settings["POW:LIM"] = number("POW:LIM", self._limit_dbm)
        return self._limit_dbm

    def set_own_limit(self, level_dbm: float) -> None:
        # In an exchange of its own: were it held up together with a level, it could not stop that level.
        self._apply([number("POW:LIM", level_dbm)])
        self._limit_dbm = level_dbm

    def missing_waveforms(self, names: Collection[str]) -> list[str]:
        folders = {_path(name).parent for name in names}
        listed = {folder: self._listing(folder) for folder in sorted(folders)}
        return [name for name in names if _stem(name) not in listed[_path(name).parent]]

    def _listing(self, folder: PurePosixPath) -> set[str]:
        def exchange(session: Session) -> str:
            self._send(session, [change_folder], (), 0)
            return session.query("BB:ARB:WAV:CAT?")

        try:
            change_folder = f"MMEM:CDIR {quoted(str(folder))}"
            reply = self._link.run(exchange)
        except Refused:  # There is no such folder.
            return set()
        # Whether names are quoted, and whether they keep ".wv", is not documented.
        names = reply.replace('""', '"').split(",")
        return {_stem(name.strip(" \"'")) for name in names}

    def _base_settings(self) -> list[Setting]:
        # From the factory, RF comes back on by itself after a mains cut.
        return [keyword("OUTP:PON", "OFF"), number("POW:OFFS", 0)]

    def _pulse_settings(self, pulse: Pulse) -> list[Setting]:
        return [
            keyword("PULM:SOUR", "INT"),
            number("PULM:PER", pulse.period_s, within=2e-8),
            number("PULM:WIDT", pulse.period_s * pulse.duty, within=2e-8),
        ]

    def _waveform_setting(self, name: str) -> Setting:
        def holds(reply: str) -> bool:
            return _stem(unquoted(reply)) == _stem(name)

        return Setting("BB:ARB:WAV:SEL", quoted(str(_path(name))), holds)

    def _gate_settings(self, signal: Signal) -> list[Setting]:
        if not self._waveforms:
            return []
        return [flag("IQ:STAT", bool(signal.waveform))]


def _path(name: str) -> PurePosixPath:
    if not name.endswith(".wv"):
        name += ".wv"
    return PurePosixPath(_DEFAULT_FOLDER, name)


def _stem(name: str) -> str:
    return PurePosixPath(name).name.removesuffix(".wv")
