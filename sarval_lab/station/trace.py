"""The evidence of a measurement's power: each look at the meters, with its time and the generator's level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from sarval_lab.station.accuracy import LIKELY, SURE
from sarval_lab.station.noise import DB_PER_SHARE, Mean, dbm_of, noise_between_db


@dataclass(frozen=True)
class Look:
    """Both meters, referred to the antenna's connector. `time_s` is by the bench's elapsed time.

    `lowest_dbm` is the bottom of the reflected sensor's range. `is_test` marks a look at a level that was lowered.
    """

    time_s: float
    level_dbm: float
    forward: Mean
    reflected: Mean
    lowest_dbm: float
    is_test: bool = False

    @property
    def gain_db(self) -> float:
        """From the level setting to the forward power. Only its changes mean something."""
        return self.forward.dbm - self.level_dbm

    @property
    def reflected_gain_db(self) -> float:
        return self.reflected.dbm - self.level_dbm

    @property
    def reflected_in_range(self) -> bool:
        return self.reflected.dbm >= self.lowest_dbm

    @property
    def return_loss_db(self) -> float:
        """Under the reflected sensor's range, it is at least this."""
        return self.forward.dbm - max(self.reflected.dbm, self.lowest_dbm)

    @property
    def return_loss_noise_db(self) -> float:
        """Infinite if the reflected sensor cannot tell it."""
        if not self.reflected_in_range:
            return math.inf
        return noise_between_db(self.forward, self.reflected)

    @property
    def least_share(self) -> float:
        """Of the power that comes back, whatever the noise."""
        return self._share(-SURE)

    @property
    def most_share(self) -> float:
        return self._share(SURE)

    def return_loss_shift_db(self, earlier: "Look") -> float:
        """How far it has moved either way, beyond what noise explains."""
        noise_db = math.hypot(self.return_loss_noise_db, earlier.return_loss_noise_db)
        return max(abs(self.return_loss_db - earlier.return_loss_db) - SURE * noise_db, 0)

    def _share(self, deviations: float) -> float:
        share = self.reflected.mw / self.forward.mw
        noise_mw = math.hypot(self.reflected.noise_mw, share * self.forward.noise_mw)
        return share + deviations * noise_mw / self.forward.mw


@dataclass(frozen=True)
class Trace:
    """The looks from just before a measurement until just after it.

    `bias_mw` is how much of the forward reading may be wrong throughout: by its zero, by harmonics or by a sag.
    """

    looks: Sequence[Look]
    bias_mw: float = 0.0

    @property
    def delivered_dbm(self) -> float:
        """The mean over time, with a straight line from each look to the next."""
        weighted = zip(self._weights(), self.looks, strict=True)
        return dbm_of(math.fsum(weight * look.forward.mw for weight, look in weighted))

    @property
    def noise_db(self) -> float:
        weighted = zip(self._weights(), self.looks, strict=True)
        return math.hypot(*(weight * look.forward.noise_db for weight, look in weighted))

    @property
    def uncertainty_db(self) -> float:
        """How far the true mean can lie from `delivered_dbm`, by the calibration that is in use.

        It adds the noise, the bias, and half of each change whose moment is not known.
        """
        unseen_db = 0.0
        for share, (before, after) in zip(self._shares(), pairwise(self.looks), strict=True):
            change_db = abs(after.forward.dbm - before.forward.dbm)
            unseen_db += share * max(change_db - LIKELY * noise_between_db(before.forward, after.forward), 0) / 2
        bias_db = DB_PER_SHARE * self.bias_mw / self.looks[0].forward.mw
        return SURE * self.noise_db + unseen_db + bias_db

    @property
    def drift_db(self) -> float:
        """The furthest that the forward power was from its first value."""
        first_dbm = self.looks[0].forward.dbm
        return max((look.forward.dbm - first_dbm for look in self.looks if not look.is_test), key=abs)

    @property
    def reflected_dbm(self) -> float | None:
        """The highest, if any was in the sensor's range."""
        return max((look.reflected.dbm for look in self.looks if look.reflected_in_range), default=None)

    def _shares(self) -> list[float]:
        """Of the whole time, for each gap between two looks."""
        gaps_s = [max(after.time_s - before.time_s, 1e-6) for before, after in pairwise(self.looks)]
        whole_s = math.fsum(gaps_s)
        return [gap_s / whole_s for gap_s in gaps_s]

    def _weights(self) -> list[float]:
        if len(self.looks) == 1:
            return [1.0]
        return [(before + after) / 2 for before, after in pairwise([0.0, *self._shares(), 0.0])]
