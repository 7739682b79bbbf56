"""The levels that a generator can set."""

import math

# Until more is known, a generator may round its level to this step, and not say so.
USUAL_STEP_DB = 0.1
FINEST_STEP_DB = 0.01

# In the order in which they are thought likely.
_STEPS_DB = (0.1, 0.05, 0.2, 0.25, 0.3, 0.5, 1.0)
_SAME_DB = 0.011
_ROUNDING = 1e-6


class LevelSteps:
    """`step_db` is None until commissioning has measured it, or the generator has read back a rounded level."""

    def __init__(self) -> None:
        self.step_db: float | None = None
        self._rounded_dbm: set[float] = set()

    def saw(self, asked_dbm: float, set_dbm: float) -> None:
        off_db = abs(set_dbm - asked_dbm)
        if off_db <= _SAME_DB:
            return
        self._rounded_dbm.add(set_dbm)
        for step_db in _STEPS_DB:
            if step_db > off_db + _ROUNDING and all(_is_multiple(dbm, step_db) for dbm in self._rounded_dbm):
                self.step_db = step_db
                return

    def nearest_dbm(self, wanted_dbm: float, top_dbm: float) -> float:
        """The level to ask for, so that the generator sets none above `top_dbm`."""
        step_db = self.step_db or FINEST_STEP_DB
        level_dbm = _rounded(wanted_dbm, step_db)
        if level_dbm > top_dbm:
            level_dbm = floored(top_dbm, step_db)
        if self.step_db is None and _rounded(level_dbm, USUAL_STEP_DB) > top_dbm + _ROUNDING:
            # The highest level that such a generator would round down.
            return round(floored(top_dbm, USUAL_STEP_DB) + USUAL_STEP_DB / 2 - FINEST_STEP_DB, 2)
        return level_dbm

    def hidden_db(self, level_dbm: float) -> float:
        """How far the real level may lie under this one."""
        if self.step_db is not None:
            return 0.0
        return max(level_dbm - _rounded(level_dbm, USUAL_STEP_DB), 0.0)


def likeliest_step_db(measured_db: float) -> float:
    return min(_STEPS_DB, key=lambda step_db: abs(step_db - measured_db))


def floored(level_dbm: float, step_db: float = FINEST_STEP_DB) -> float:
    """Two readings of no power at all give an infinite ceiling, which stays as it is."""
    if math.isinf(level_dbm):
        return level_dbm
    return round(math.floor(level_dbm / step_db + _ROUNDING) * step_db, 2)


def _rounded(level_dbm: float, step_db: float) -> float:
    return floored(level_dbm + step_db / 2, step_db)


def _is_multiple(level_dbm: float, step_db: float) -> bool:
    return abs(_rounded(level_dbm, step_db) - level_dbm) < FINEST_STEP_DB / 2
