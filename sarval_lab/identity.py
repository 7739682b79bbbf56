"""What identifies the SAR system under test, an earlier try at it, the operator, and this software."""

import getpass
import hashlib
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from pydantic import Field

from sequences.frozen import Frozen
from sequences.judging import Measurement


class SystemInfo(Frozen):
    name: str = ""
    manufacturer: str = ""
    phantom: str = ""
    hardware_version: str = ""
    software_version: str = ""


class Try(Frozen):
    """A validation that failed before the present one. `id` is its report number.

    `deviations_db` are those of its points, each by its `mark`. A model's file shows no configuration in them.
    One that `was_mended` had a failure that was replaced. It is not counted, but its results do not serve again.
    """

    id: str
    campaign: str
    date: str
    verdict: str
    deviations_db: dict[str, float] = Field(default_factory=dict)
    was_mended: bool = False

    @staticmethod
    def mark(measurement: Measurement) -> str:
        source, *figures = measurement.configuration.key
        text = " ".join([measurement.mass, str(source), *(f"{float(each) + 0.0:g}" for each in figures)])
        return hashlib.sha256(text.encode()).hexdigest()[:10]

    def deviation_db(self, measurement: Measurement) -> float | None:
        """What this try found at the same configuration and mass."""
        return self.deviations_db.get(self.mark(measurement))

    def __str__(self) -> str:
        return f"{self.campaign}, {self.date}: {self.verdict}"


@cache
def software_version() -> str:
    try:
        return version("sarval-lab")
    except PackageNotFoundError:
        return "not installed"


def report_number(time: float, unique: str) -> str:
    """The number that a report carries. `unique` is hexadecimal.

    The date is in UTC, so that the number is the same on every computer.
    """
    return f"SARVAL-{datetime.fromtimestamp(time, UTC):%Y%m%d}-{unique[:10].upper()}"


def login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"
