"""What clause 7.8 of ISO/IEC 17025 asks a test report to name, besides its results."""

from collections.abc import Mapping

from pydantic import ValidationError

from sarval_lab.bench.settings import ReportSection
from sequences.errors import invalid

Details = Mapping[str, str]

# Each is listed as missing, in these words, if it is not given.
LABELS = {
    "laboratory": "Laboratory",
    "address": "Laboratory's address",
    "customer": "Customer",
    "authorised_by": "Authorised by",
    "measured": "Dates of measurement",
    "ambient": "Ambient conditions",
    "system_serial": "System's serial number",
    "probe_serial": "Probe's serial number",
    "antenna_serials": "Antennas' serial numbers",
}


class ReportDetails(ReportSection):
    """The details that the lab declared, with those that the record adds."""

    number: str = ""
    issue: str = "1"
    replaces: str = ""
    measured: str = ""
    antenna_serials: str = ""
    antennas_without_serial: tuple[str, ...] = ()

    model_config = ReportSection.model_config | {"str_max_length": 2000}

    @classmethod
    def of(cls, given: Mapping[str, object]) -> "ReportDetails":
        """Refuses a detail that no report has."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            names = ", ".join(["number", "issue", "replaces", *LABELS])
            raise invalid(f"A report's details are {names}.", error) from None

    @property
    def missing(self) -> list[str]:
        found = [label for name, label in LABELS.items() if not getattr(self, name).strip()]
        if self.antenna_serials and self.antennas_without_serial:
            found.append(f"Serial numbers of {', '.join(self.antennas_without_serial)}")
        return found
