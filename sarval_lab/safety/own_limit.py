"""Lowers the generator's own level limit for each point, and gives the lab its value back.

The limit holds even against a command that arrives late, or a hand on the level knob. It also outlasts the run, so
the lab's value is noted on disk before the limit is first lowered.
"""

import contextlib
import json
import math
import os
from pathlib import Path

from drivers.roles import Generator
from sarval_lab.locks import bench_stem, open_shared

FORMAT_VERSION = 1


def note_of(generator_resource: str) -> Path:
    return bench_stem(generator_resource).with_suffix(".limit")


class OwnLimit:
    """No limit that is set here is a multiple of 0.05 dB. So a leftover can be told from a new value of the lab's."""

    def __init__(self, generator: Generator, note: Path) -> None:
        self._generator = generator
        self._note = note
        self._set_here: set[float] = set()
        self._noted_dbm: float | None = None
        self.lab_dbm = math.inf

    def read(self) -> float:
        """Gives the limit as it stands, and takes any value that is not ours as the lab's."""
        # The note goes first, because the guard of a killed run may be restoring the limit and clearing the note.
        left_behind_dbm = None if self._set_here else self._read_note()
        found_dbm = self._generator.read_own_limit()
        if found_dbm not in self._set_here:
            self.lab_dbm = found_dbm if left_behind_dbm is None or _is_round(found_dbm) else left_behind_dbm
        return found_dbm

    def lower(self, level_dbm: float) -> float:
        """Sets the limit to `level_dbm` or just under, but never above the lab's value. Gives what now holds."""
        if self.read() == math.inf:
            return math.inf
        limit_dbm = math.floor(100 * level_dbm + 1e-6) / 100
        limit_dbm = round(limit_dbm - 0.01, 2) if _is_round(limit_dbm) else limit_dbm
        if limit_dbm >= self.lab_dbm:
            limit_dbm = self.lab_dbm
        else:
            if self._noted_dbm != self.lab_dbm:
                self._write_note(self.lab_dbm)
            self._set_here.add(limit_dbm)
        self._generator.set_own_limit(limit_dbm)
        return limit_dbm

    def restore(self) -> None:
        """With RF off. It also undoes what a killed run left behind."""
        if self._set_here or self._read_note() is not None:
            if self.read() != self.lab_dbm:
                self._generator.set_own_limit(self.lab_dbm)
            self._write_note(None)

    def _read_note(self) -> float | None:
        try:
            return float(json.loads(self._note.read_bytes())["lab_limit_dbm"])
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def _write_note(self, lab_dbm: float | None) -> None:
        # If the note cannot be written, a kill leaves the limit too low. That is safe, and the next run names it.
        with contextlib.suppress(OSError), open_shared(self._note) as file:
            file.truncate(0)
            file.write(json.dumps({"format_version": FORMAT_VERSION, "lab_limit_dbm": lab_dbm}).encode())
            os.fsync(file.fileno())
            self._noted_dbm = lab_dbm


def _is_round(level_dbm: float) -> bool:
    return level_dbm == math.inf or round(100 * level_dbm) % 5 == 0
