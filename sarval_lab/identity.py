"""What identifies the SAR system under test, the operator, and this software."""

import getpass
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from sequences.frozen import Frozen


class SystemInfo(Frozen):
    name: str = ""
    manufacturer: str = ""
    phantom: str = ""
    hardware_version: str = ""
    software_version: str = ""


@cache
def software_version() -> str:
    try:
        return version("sarval-lab")
    except PackageNotFoundError:
        return "not installed"


def login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"
