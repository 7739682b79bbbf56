"""What identifies the SAR system under test, an earlier try at it, the operator, and this software."""

import getpass
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from sequences.frozen import Frozen


class SystemInfo(Frozen):
    name: str = ""
    manufacturer: str = ""
    phantom: str = ""
    hardware_version: str = ""
    software_version: str = ""


class Try(Frozen):
    """A validation that failed before the present one. `id` is its report number."""

    id: str
    campaign: str
    date: str
    verdict: str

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
