"""Finds the procedure of a campaign."""

from importlib import import_module

from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.verdict import Verdict
from sequences.errors import InputError

# Each kind of campaign, and the module that holds its PROCEDURE. A module is imported when its kind is first met.
PROCEDURES = {
    "list": "sarval_lab.procedures.listing",
    "validation": "sarval_lab.procedures.validation",
    "hunt": "sarval_lab.procedures.hunting",
    "system check": "sarval_lab.procedures.checks.daily",
}


def procedure_of(campaign: Campaign) -> Procedure:
    kind = campaign.opened.kind
    if kind not in PROCEDURES:
        raise InputError(f"{campaign.directory} is a campaign of the kind '{kind}', which this release lacks. Upgrade.")
    procedure: Procedure = import_module(PROCEDURES[kind]).PROCEDURE
    return procedure


def judge(campaign: Campaign) -> Verdict:
    return procedure_of(campaign).judge(campaign)
