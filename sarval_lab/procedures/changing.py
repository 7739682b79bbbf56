"""Works out the entries of an amendment, or says why it cannot be made. Nothing is stored here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sarval_lab.bench.instruments import TITLES
from sarval_lab.campaign.amendments import DoneWithout, Exchanged, Retrained, TakenByHand, UncertaintyAmended
from sarval_lab.campaign.entries import Declared, Entry
from sarval_lab.campaign.places import owned_antennas
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import Signed, sign
from sarval_lab.engine.gp.fitting import MAX_POINTS
from sarval_lab.procedures.earlier_validations import failed_criteria
from sarval_lab.procedures.registry import judge, procedure_of
from sarval_lab.procedures.sample_steps import TEST, TRAINING
from sarval_lab.procedures.validation import can_be_retrained
from sarval_lab.procedures.verdict import Verdict
from sequences.catalogue import Source
from sequences.configuration import Mass
from sequences.errors import InputError
from sequences.uncertainty import Row, Uncertainty
from sequences.words import listed

_ANOTHER_SYSTEM = (
    "The SAR system, its probe and its software cannot be exchanged: that makes it another system. "
    "Validate it in a new folder."
)
_OF_THE_SYSTEM = ("sar", "sar_system", "system", "probe", "software", "phantom")


@dataclass(frozen=True, kw_only=True)
class Change:
    """What a lab asks to amend: exactly one of these."""

    uncertainty: Uncertainty | None = None
    exchange: Sequence[str] = ()
    without: Sequence[str] = ()
    more_training: int | None = None
    by_hand: bool = False


def entries_for(campaign: Campaign, change: Change, reason: str, operator: str) -> list[Entry]:
    _require_amendable(campaign, change)
    signed = sign(campaign, reason, operator, "An amendment")
    if change.uncertainty is not None:
        return _new_uncertainty(campaign, change.uncertainty, signed)
    if change.exchange:
        roles = dict.fromkeys(_role(campaign, name) for name in change.exchange)
        return [Exchanged(role=role, **signed) for role in roles]
    if change.without:
        return [_without(campaign, antenna, signed) for antenna in _antennas(campaign, change.without)]
    if change.more_training is not None:
        return [_retrained(campaign, change.more_training, signed)]
    return _by_hand(campaign, signed)


def changes_that_apply(campaign: Campaign, verdict: Verdict) -> list[str]:
    """The fields of `Change` that a form should offer."""
    if verdict.damage or verdict.is_system_check:
        return []
    is_on_bench = not campaign.declared.is_by_hand
    applies = {
        "uncertainty": True,
        "exchange": is_on_bench and campaign.connections,
        "without": True,
        "more_training": campaign.opened.validation and can_be_retrained(verdict),
        "by_hand": is_on_bench and not _only_hunts(campaign),
    }
    return [name for name, it_does in applies.items() if it_does]


def _only_hunts(campaign: Campaign) -> bool:
    return all(step.is_adaptive for step in procedure_of(campaign).main_steps)


def _require_amendable(campaign: Campaign, change: Change) -> None:
    asked = [change.uncertainty is not None, change.exchange, change.without, change.more_training is not None]
    if sum(map(bool, [*asked, change.by_hand])) != 1:
        raise InputError(
            "Give one amendment at a time: --uncertainty, --exchange, --without, --more-training or --by-hand. "
            "The SAR system, the seed and the method's criteria cannot be amended."
        )
    campaign.require_intact()
    if campaign.unsaved():
        raise InputError("The last run left results unsaved. Resume the campaign once, which stores them.")
    if all(step.is_check for step in procedure_of(campaign).main_steps):
        raise InputError("A system check is not amended. Make a new one.")


def _new_uncertainty(campaign: Campaign, given: Uncertainty, signed: Signed) -> list[Entry]:
    new = given.at(campaign.masses)
    if not new:
        raise InputError(f"The campaign is for {listed(campaign.masses)}, and this uncertainty has no row for that.")
    declared = campaign.declared
    sources = campaign.opened.catalogue.sources
    for mass in new.masses:
        new.at([mass]).require_covering([mass], [each for each in sources if new.row_for(mass, each)])
    before = {row: _in_force_under(campaign, row, new) for row in new.rows}
    idle = [row for row, figures in before.items() if not figures]
    if len(idle) == len(new.rows):
        raise InputError(f"The uncertainty {new} covers no source of this campaign.")
    changed = Uncertainty(rows=tuple(row for row, figures in before.items() if figures - {row.u}))
    if not changed:
        raise InputError(f"The uncertainty {given} is in force already.")

    were = {}
    own = {}
    for mass in changed.masses:
        rows = changed.at([mass]).rows
        figures = {declared.uncertainty.figure(mass, each).u for row in rows for each in _under(campaign, row, new)}
        were[mass] = (min(figures), max(figures))
        others = {u for row in rows for u in before[row]} - figures
        if others:
            own[mass] = (min(others), max(others))
    amendment = UncertaintyAmended(
        changed=changed,
        were=were,
        own=own,
        failing={mass: _failing(campaign, mass) for mass in changed.masses},
        smaller=tuple(dict.fromkeys(row.mass for row in changed.rows if row.u < max(before[row]))),
        **signed,
    )
    amended = declared.uncertainty.amended_by(new.at(changed.masses), sources)
    return [amendment, Declared(amendment.time, replace(declared, uncertainty=amended), amendment.operator)]


def _in_force_under(campaign: Campaign, row: Row, new: Uncertainty) -> set[float]:
    """The figures that this row would take the place of. A result's own counts where it is the smaller."""
    mass = row.mass
    declared = campaign.declared.uncertainty
    measured: dict[str, set[float]] = {}
    for each in campaign.measurements(campaign.main_points, mass):
        usual = declared.figure(mass, each.configuration).u
        measured.setdefault(each.configuration.source, set()).add(min(each.uncertainty or usual, usual))
    covered = _under(campaign, row, new)
    in_force = {u for source in covered for u in measured.get(source.name, ())}
    has_own = any(measured.get(each.name, set()) - {declared.figure(mass, each).u} for each in covered)
    if has_own:
        return in_force
    return {declared.figure(mass, source).u for source in covered}


def _under(campaign: Campaign, row: Row, new: Uncertainty) -> list[Source]:
    return [each for each in _reached(campaign) if new.row_for(row.mass, each) == row]


def _reached(campaign: Campaign) -> list[Source]:
    catalogue = campaign.opened.catalogue
    antennas = owned_antennas(campaign.declared, catalogue) | {each.configuration.antenna for each in campaign.points}
    return [source for source in catalogue.sources if source.antenna in antennas]


def _failing(campaign: Campaign, mass: Mass) -> tuple[int, ...]:
    return tuple(each.row for each in campaign.measurements(campaign.main_points, mass) if not each.within_mpe)


def _role(campaign: Campaign, name: str) -> str:
    role = "_".join(name.lower().replace("-", " ").split())
    if role in _OF_THE_SYSTEM:
        raise InputError(_ANOTHER_SYSTEM)
    if role not in TITLES:
        roles = ", ".join(each for each in TITLES if each != "sar")
        raise InputError(f"'{name}' is no role. Name it as the bench file does: {roles}.")
    if campaign.declared.is_by_hand:
        raise InputError("This campaign is measured by hand, so its record knows no instrument.")
    if not campaign.connections:
        raise InputError("No instrument has been connected yet, so any may still be exchanged with no amendment.")
    if role in campaign.exchanged.get(len(campaign.connections), ()):
        raise InputError(f"The exchange of {role} is recorded already. Resume the campaign.")
    return role


def _antennas(campaign: Campaign, names: Sequence[str]) -> list[str]:
    catalogue = campaign.opened.catalogue
    owned = {source.antenna for source in _reached(campaign)} - set(campaign.without)
    antennas = []
    for name in " ".join(names).replace(",", " ").split():
        sources = catalogue.named(name)
        if not sources:
            raise InputError(f"The catalogue has no antenna '{name}'.")
        antenna = sources[0].antenna
        if antenna not in owned:
            raise InputError(f"The campaign does without {antenna} already.")
        antennas.append(antenna)
    in_use = {antenna for reach in campaign.reaches for antenna, _ in reach.sources}
    in_use |= {point.configuration.antenna for point in campaign.main_points}
    if not antennas or not (in_use & owned) - set(antennas):
        raise InputError("Name at least one antenna to do without, and leave at least one to measure with.")
    return list(dict.fromkeys(antennas))


def _without(campaign: Campaign, antenna: str, signed: Signed) -> DoneWithout:
    """Someone may have seen the result of an attempt, so such a point stays."""
    on_it = [point for point in campaign.points if point.configuration.antenna == antenna]
    dropped = tuple(point.number for point in on_it if not (point.was_attempted or point.is_dropped))
    redrawn = tuple(step.name for step in procedure_of(campaign).main_steps if step.redraws)
    return DoneWithout(antenna=antenna, dropped=dropped, redrawn=redrawn, **signed)


def _retrained(campaign: Campaign, points: int, signed: Signed) -> Retrained:
    verdict = judge(campaign)
    if not (campaign.opened.validation and can_be_retrained(verdict)):
        raise InputError(
            "More training points can be added only to a validation in which nothing but the statistics failed. "
            f"This one stands at: {verdict.outcome}."
        )
    joined = tuple(point.number for point in campaign.points if point.step == TEST.name)
    assert verdict.model
    room = MAX_POINTS - len(verdict.model.training) - len(joined)
    if not 1 <= points <= room:
        raise InputError(f"This model can take 1 to {room:,} more training points, not {points:,}.")
    return Retrained(step=TRAINING.name, points=points, joined=joined, failed=failed_criteria(verdict), **signed)


def _by_hand(campaign: Campaign, signed: Signed) -> list[Entry]:
    if campaign.declared.is_by_hand:
        raise InputError("This campaign is measured by hand already.")
    if _only_hunts(campaign):
        raise InputError("A hunt chooses each point from the last result, so it cannot go on by hand.")
    amendment = TakenByHand(**signed)
    return [amendment, Declared(amendment.time, replace(campaign.declared, results_from="tables"), amendment.operator)]
