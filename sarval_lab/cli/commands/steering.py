"""Commands that send a word to a run from another terminal."""

from pathlib import Path
from typing import NoReturn

from sarval_lab.cli.options import AsJson, CampaignArgument
from sarval_lab.cli.output import finish
from sarval_lab.locks import Mailbox, is_running
from sequences.errors import InputError


def pause(campaign: CampaignArgument, as_json: AsJson = False) -> None:
    _send("pause", campaign, as_json)


def resume(campaign: CampaignArgument, as_json: AsJson = False) -> None:
    _send("resume", campaign, as_json)


def stop(campaign: CampaignArgument, as_json: AsJson = False) -> None:
    _send("stop", campaign, as_json)


def _send(word: str, campaign: Path, as_json: bool) -> NoReturn:
    if not campaign.is_dir() or not is_running(campaign):
        raise InputError(f"No run of {campaign} is going on. Its own command starts or resumes it.")
    Mailbox.of_campaign(campaign).send(word)
    finish(as_json, {"sent": word}, f"Asked the run to {word}.")
