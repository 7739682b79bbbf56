"""What a verdict says of each amendment: a phrase for its headline, and sentences for page one."""

from collections.abc import Iterator

from sarval_lab.bench.instruments import TITLES
from sarval_lab.campaign.amendments import (
    ROLES_UNDER_LOSSES,
    AnyAmendment,
    DoneWithout,
    Exchanged,
    LossesSettled,
    Retrained,
    TakenByHand,
    UncertaintyAmended,
)
from sarval_lab.campaign.entries import CLOSING_CHECK, OPENING_CHECK, Connected
from sarval_lab.campaign.record import Campaign
from sequences.configuration import Mass, spaced
from sequences.planning.timetable import date_and_time
from sequences.words import counted, first_few, listed, percent

_MAX_NUMBERS = 8


def phrases(campaign: Campaign, mass: Mass) -> Iterator[str]:
    """For the headline of this mass's verdict."""
    roles = dict.fromkeys(role for roles in campaign.exchanged.values() for role in roles)
    if roles:
        verb = "was" if len(roles) == 1 else "were"
        yield f"after {listed([_the(role) for role in roles])} {verb} exchanged"
    for amendment in campaign.amendments:
        if isinstance(amendment, DoneWithout):
            yield _without(campaign, amendment)
        elif isinstance(amendment, UncertaintyAmended) and mass in amendment.were:
            yield f"after the uncertainty{_change(amendment, mass)} when {_had_failed(amendment, mass)}"
        elif isinstance(amendment, TakenByHand):
            yield f"with the conditions of {counted(_unobserved(campaign), 'point')} not observed"
    retrained = [each for each in campaign.amendments if isinstance(each, Retrained)]
    if retrained:
        yield f"after {counted(sum(each.points for each in retrained), 'more training point')}"


def sentences(campaign: Campaign) -> list[str]:
    """One paragraph for each amendment, in their order."""
    return [
        f"{date_and_time(each.time)}, {each.operator}: {what_it_did(campaign, each)} Reason: “{each.reason}”"
        for each in campaign.amendments
    ]


def what_it_did(campaign: Campaign, amendment: AnyAmendment) -> str:
    match amendment:
        case UncertaintyAmended():
            return " ".join(_uncertainty_sentence(amendment, mass) for mass in amendment.were)
        case Exchanged():
            return " ".join(_exchange_sentences(campaign, amendment))
        case DoneWithout():
            return " ".join(_without_sentences(campaign, amendment))
        case Retrained():
            return (
                f"Only the statistics had failed ({amendment.failed}). "
                f"The training set got the {counted(len(amendment.joined), 'test point')} and {amendment.points} new "
                "ones. The model was made again here, and step 2 started again with fresh points."
            )
        case TakenByHand():
            unobserved = counted(_unobserved(campaign), "point")
            return f"The campaign went on by hand. The power and the conditions of {unobserved} were not observed."


def _the(role: str) -> str:
    first, _, rest = TITLES[role].partition(" ")
    if not first.isupper():
        first = first.lower()
    return f"the {first} {rest}".strip()


def _change(amendment: UncertaintyAmended, mass: Mass) -> str:
    """Such as " (300 to 3000 MHz) was raised from 20 % to 24 %"."""
    rows = amendment.changed.at([mass]).rows
    were = amendment.were[mass]
    figures = [row.u for row in rows]
    how = "raised"
    if mass in amendment.smaller:
        how = "lowered" if max(figures) <= min(were) else "changed"
    elif min(figures) < min(were):
        how = "changed"
    before = percent(*were)
    if mass in amendment.own:
        before += f" (results came with {percent(*amendment.own[mass])})"
    where = ""
    if len(rows) == 1 and (rows[0].frequencies or rows[0].source):
        where = f" ({', '.join(filter(None, [rows[0].source, rows[0].frequencies]))})"
    return f"{where} was {how} from {before} to {percent(*figures)}"


def _had_failed(amendment: UncertaintyAmended, mass: Mass) -> str:
    failing = amendment.failing[mass]
    return f"{counted(len(failing), 'point') if failing else 'no point'} had failed"


def _uncertainty_sentence(amendment: UncertaintyAmended, mass: Mass) -> str:
    failing = amendment.failing[mass]
    numbers = f" (point {first_few(failing, _MAX_NUMBERS)})" if failing else ""
    return (
        f"The declared uncertainty at {spaced(mass)}{_change(amendment, mass)}, and every point was judged again. "
        f"Before that, {_had_failed(amendment, mass)}{numbers}."
    )


def _exchange_sentences(campaign: Campaign, amendment: Exchanged) -> Iterator[str]:
    role = amendment.role
    position = campaign.timeline.index(amendment)
    starts_before = sum(isinstance(entry, Connected) for entry in campaign.timeline[:position])
    around = campaign.connections[starts_before - 1 : starts_before + 1]
    names = [str(each.instruments[role].identity) if role in each.instruments else "none" for each in around]
    exchanged = f"{_the(role).replace('the', 'The', 1)} was exchanged."
    if len(names) == 1:
        yield f"{exchanged} It was {names[0]}, and the bench has not been started since."
        return
    if names[0] == names[1]:
        yield f"{exchanged} But the next start found the same identity as before: {names[0]}."
    else:
        yield f"{exchanged} It was {names[0]}, and is now {names[1]}."
    settled = next((each for each in campaign.timeline[position:] if isinstance(each, LossesSettled)), None)
    if settled and role in ROLES_UNDER_LOSSES:
        how = "were made again" if settled.were_remade else f"were confirmed by {settled.operator}"
        yield f"The loss tables {how}."


def _dropped_cases(campaign: Campaign, amendment: DoneWithout) -> int:
    """The dropped points in whose place no others are drawn."""
    dropped = [campaign.points[number - 1] for number in amendment.dropped]
    return sum(point.is_dropped and not point.is_check and point.step not in amendment.redrawn for point in dropped)


def _is_check_dipole(campaign: Campaign, antenna: str) -> bool:
    return any(point.step == OPENING_CHECK and point.configuration.antenna == antenna for point in campaign.points)


def _case(campaign: Campaign) -> str:
    return "critical case" if campaign.opened.validation else "point"


def _without(campaign: Campaign, amendment: DoneWithout) -> str:
    lost = []
    cases = _dropped_cases(campaign, amendment)
    if cases:
        lost.append(f"{counted(cases, _case(campaign))} dropped")
    if _is_check_dipole(campaign, amendment.antenna):
        others = {point.configuration.antenna for point in campaign.of_step(OPENING_CHECK)} - set(campaign.without)
        has_closed = any(point.counted for point in campaign.of_step(CLOSING_CHECK))
        lost.append("no further system check on it" if others or has_closed else "so with no closing system check")
    if lost:
        return f"without {amendment.antenna} ({', '.join(lost)})"
    return f"without {amendment.antenna}"


def _without_sentences(campaign: Campaign, amendment: DoneWithout) -> Iterator[str]:
    antenna = amendment.antenna
    yield f"The campaign went on without {antenna}, so the verdict does not cover that antenna."
    redrawn = sum(campaign.points[number - 1].step in amendment.redrawn for number in amendment.dropped)
    if redrawn:
        yield f"In place of {counted(redrawn, 'point')} on it, as many are drawn on the others."
    cases = _dropped_cases(campaign, amendment)
    if cases:
        yield f"Dropped, and not measured: {counted(cases, _case(campaign))}."
    if _is_check_dipole(campaign, antenna):
        yield "No further system check is made on it."
    kept = sum(point.configuration.antenna == antenna for point in campaign.main_points if point.counted)
    if kept:
        yield f"What was measured on it counts: {counted(kept, 'point')}."


def _unobserved(campaign: Campaign) -> int:
    """With those that are still to come from a worksheet."""
    points = [point for point in campaign.points if not point.left_out]
    return sum(point.pending or not (point.counted and point.counted.is_observed) for point in points)
