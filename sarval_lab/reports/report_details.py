"""Gathers the details of a report's first page. Those that are given for one report go before the declared ones."""

import secrets
import time
from collections.abc import Iterable

from sarval_lab.campaign.declaration import Certificate, Declaration
from sarval_lab.campaign.details import Details, ReportDetails
from sarval_lab.campaign.record import Campaign
from sarval_lab.identity import report_number
from sequences.planning.timetable import date_and_time


def of_campaign(campaign: Campaign, is_finished: bool, details: Details) -> ReportDetails:
    facts = _issue(campaign, is_finished)
    # Only the lab knows when it measured what it handed in.
    times = [each.time for point in campaign.points for each in point.readings if each.is_observed]
    if times:
        facts["measured"] = f"{date_and_time(min(times))} to {date_and_time(max(times))}"
    if campaign.connections:
        sar = campaign.connections[0].instruments["sar"]
        facts["system_serial"] = sar.identity.serial
    antennas = [point.configuration.antenna for point in campaign.points if point.counted]
    return _gathered(facts, campaign.declared, antennas, details)


def of_files(declared: Declaration, antennas: Iterable[str], details: Details) -> ReportDetails:
    number = report_number(time.time(), secrets.token_hex(8))
    return _gathered({"number": number}, declared, antennas, details)


def _issue(campaign: Campaign, is_finished: bool) -> dict[str, str]:
    """A campaign's reports share one number. Each amendment, and each repeat after its end, starts a new issue."""
    earlier = campaign.earlier_issues
    facts = {"number": campaign.number, "issue": str(len(earlier) + 1)}
    if not is_finished:
        facts["issue"] += " (draft)"
    if earlier:
        last = earlier[-1]
        facts["replaces"] = f"issue {len(earlier)} (as of {date_and_time(last.time)}, seal {last.seal[:16]}…)"
    return facts


def _gathered(facts: Details, declared: Declaration, antennas: Iterable[str], details: Details) -> ReportDetails:
    gathered: dict[str, object] = {**facts, **declared.details, **details}
    if "antenna_serials" not in gathered:
        serials = {name: declared.equipment.get(name, Certificate()).serial for name in antennas}
        gathered["antenna_serials"] = ", ".join(f"{name}: {serial}" for name, serial in serials.items() if serial)
        gathered["antennas_without_serial"] = [name for name, serial in serials.items() if not serial]
    return ReportDetails.of(gathered)
