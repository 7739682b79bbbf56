"""What identifies the SAR system under test, and this software."""

from functools import cache
from importlib.metadata import PackageNotFoundError, version

from sequences.configuration import Frozen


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
