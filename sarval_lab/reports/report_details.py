"""What clause 7.8 of ISO/IEC 17025 asks a test report to name, besides its results."""

import secrets
import time
from collections.abc import Iterable, Mapping

from pydantic import ValidationError

from sarval_lab.bench.settings import BenchSettings, ReportSection
from sarval_lab.campaign.changes import settings_of
from sarval_lab.campaign.record import Campaign
from sarval_lab.identity import report_number
from sequences.errors import invalid
from sequences.planning.timetable import date_and_time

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
    """The bench file's `[report]`, with what the record adds. A user's details override both."""

    number: str
    issue: str = "1"
    replaces: str = ""
    measured: str = ""
    antenna_serials: str = ""
    antennas_without_serial: tuple[str, ...] = ()

    model_config = ReportSection.model_config | {"str_max_length": 2000}

    @property
    def missing(self) -> list[str]:
        found = [label for name, label in LABELS.items() if not getattr(self, name).strip()]
        if self.antenna_serials and self.antennas_without_serial:
            found.append(f"Serial numbers of {', '.join(self.antennas_without_serial)}")
        return found


def of_campaign(campaign: Campaign, is_finished: bool, details: Details) -> ReportDetails:
    """A campaign's reports share one number. Each repeat that is asked for after its end starts a new issue."""
    issues, connections = campaign.earlier_issues, campaign.connections
    facts = {"number": campaign.number, "issue": f"{len(issues) + 1}{'' if is_finished else ' (draft)'}"}
    if issues:
        facts["replaces"] = (
            f"issue {len(issues)} (as of {date_and_time(issues[-1].time)}, seal {issues[-1].seal[:16]}…)"
        )
    if campaign.opened.by_hand:  # Only the lab knows when it measured.
        facts |= campaign.opened.by_hand.details
    elif times := [reading.time for point in campaign.points for reading in point.readings]:
        facts["measured"] = f"{date_and_time(min(times))} to {date_and_time(max(times))}"
    if connections:
        facts["system_serial"] = connections[0].instruments["sar"].identity.serial
    antennas = (point.configuration.antenna for point in campaign.points if point.counted)
    return _made(settings_of(connections[-1].bench_file) if connections else None, antennas, facts, details)


def of_files(settings: BenchSettings | None, antennas: Iterable[str], details: Details) -> ReportDetails:
    return _made(settings, antennas, {"number": report_number(time.time(), secrets.token_hex(8))}, details)


def _made(settings: BenchSettings | None, antennas: Iterable[str], facts: Details, details: Details) -> ReportDetails:
    certificates = settings.certificates if settings else {}
    serials = {name: certificates[name].serial if name in certificates else "" for name in antennas}
    known: dict[str, object] = {
        **facts,
        **(settings.report.model_dump(exclude_defaults=True) if settings else {}),
        "antenna_serials": ", ".join(f"{name}: {serial}" for name, serial in serials.items() if serial),
        "antennas_without_serial": [
            name for name, serial in serials.items() if not (serial or "antenna_serials" in details)
        ],
    }
    try:
        return ReportDetails.model_validate(known | dict(details))
    except ValidationError as error:
        raise invalid(f"A report's details are {', '.join(['number', 'issue', 'replaces', *LABELS])}.", error) from None


def require_details(details: Details) -> None:
    of_files(None, (), details)
