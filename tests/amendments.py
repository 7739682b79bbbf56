"""Campaigns to amend."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import sarval_lab
from sarval_lab import ValidationRequest
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.validation import open_validation
from tests import fakes
from tests.records import QUICK_SEARCH, carry_on, sound_system

BANDS = "300-3000 MHz 20%; 3000-6000 MHz 28%"


def bench_declaring(uncertainty="25%", **changes):
    return fakes.bench(system__uncertainty=f'"{uncertainty}"', **changes)


def validation(directory, bench, change=lambda point, db: db, steps=99, **request):
    """Of a sound system, with the declared uncertainty. `change` may alter a point's deviations at 1 g and 10 g."""
    open_validation(directory, bench, ValidationRequest(**{"seed": 2, "search": QUICK_SEARCH} | request))
    return go_on(directory, bench, change, steps)


def go_on(directory, bench, change=lambda point, db: db, steps=99):
    return carry_on(directory, bench, sound_system(change), steps, uncertainty=None)


@cache
def makers_model(uncertainty="25%", mass="10g"):
    """The system is half as far off as `validation`'s, so that it keeps within 20 %."""
    with TemporaryDirectory() as folder:
        directory = Path(folder) / "maker"
        validation(directory, bench_declaring(uncertainty), halved, steps=2, mass=mass)
        return verdict_of(directory).model


def halved(point, deviations_db):
    return tuple(each / 2 for each in deviations_db)


def amend(directory, **change):
    return sarval_lab.amend(directory, **{"reason": "It is so.", "operator": "Ann"} | change)


def stored(directory):
    with Campaign(directory) as campaign:
        return campaign


def verdict_of(directory):
    return judge(stored(directory))
