"""Names the amendment that applies to a failed verdict, or to a run that cannot go on."""

from collections.abc import Mapping, Sequence

from sarval_lab.campaign.amendments import amend_command, quoted
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.verdict import Verdict
from sequences.configuration import Mass, spaced
from sequences.judging import MAX_UNCERTAINTY, Measurement, covering_uncertainty
from sequences.uncertainty import Row, Uncertainty
from sequences.words import counted, listed, percent

_MORE_TRAINING_POINTS = 100


def remedy_for(campaign: Campaign, verdict: Verdict) -> str:
    """For the verdict of one mass."""
    if not verdict.failed or verdict.is_system_check:
        return ""
    failed_checks = [step for step in verdict.steps if step.is_check and step.state == "failed"]
    if failed_checks:
        numbers = ",".join(str(point.number) for step in failed_checks for point in campaign.of_step(step.step))
        command = f"`sarval remeasure {quoted(str(campaign.directory))} --points {numbers} --reason TEXT`"
        return f"No amendment applies to that. Once its cause is mended, repeat it: {command}."
    if verdict.only_the_model_failed:
        if verdict.scope.has_model_of_other_system:
            return ""
        command = amend_command(campaign.directory, f"--more-training {_MORE_TRAINING_POINTS}")
        return f"To keep every reading and make a new model from more points: {command}."
    return _wider_uncertainty(campaign, verdict)


def on_covering(measurements: Sequence[Measurement]) -> str:
    """Says which uncertainty would cover those that fail. Nothing if none does."""
    failing = [each for each in measurements if not each.within_mpe]
    if not failing:
        return ""
    mass = spaced(failing[0].mass)
    needed = covering_uncertainty(each.deviation_db for each in failing)
    if needed is None:
        return f"No uncertainty up to {percent(MAX_UNCERTAINTY)} would cover every point at {mass}."
    return f"The smallest uncertainty that would cover the failing points at {mass} is {percent(needed)}."


def _wider_uncertainty(campaign: Campaign, verdict: Verdict) -> str:
    mass = verdict.mass
    model = verdict.model
    given_count = len(verdict.measurements) - len(campaign.measurements(campaign.main_points, mass))
    if model and given_count and not all(each.within_mpe for each in model.training[:given_count]):
        return "The given model has training points past their MPE, and no amendment here changes those."
    looks = _every_look(campaign, mass)
    rows = _rows_to_raise(campaign, mass, looks)
    if rows is None:
        return f"{on_covering(looks)} So no amendment applies."
    if not rows:
        return ""
    command = amend_command(campaign.directory, f"--uncertainty {quoted(_as_option(campaign, rows))}")
    needed = percent(*(row.u for row in rows))
    sentences = [
        f"The smallest uncertainty that would cover the failing points at {spaced(mass)} is {needed}.",
        f"If the system's maker declares that: {command}.",
    ]
    if _statistics_failed(verdict):
        sentences.append("The statistics have failed too, and no uncertainty mends that.")
    return " ".join(sentences)


def _statistics_failed(verdict: Verdict) -> bool:
    """The first criterion of a step is that of its points."""
    return any(not each.passed for step in verdict.steps for each in step.criteria[1:] if not step.hunt)


def _every_look(campaign: Campaign, mass: Mass) -> list[Measurement]:
    """A look that does not count now would count if only it failed."""
    looks = []
    for point in campaign.main_points:
        looks += [campaign.measurement(point, each, mass) for each in point.looks if mass in each.result.values]
    return looks


def _rows_to_raise(campaign: Campaign, mass: Mass, looks: Sequence[Measurement]) -> list[Row] | None:
    """The rows of the declaration that have a failure, each with the figure that it needs. None if there is none."""
    declared = campaign.declared.uncertainty
    by_row: dict[Row, list[Measurement]] = {}
    for each in looks:
        row = declared.row_for(mass, each.configuration) or Row(mass=mass, u=MAX_UNCERTAINTY)
        by_row.setdefault(row, []).append(each)
    rows = []
    for row, of_row in by_row.items():
        if all(each.within_mpe for each in of_row):
            continue
        needed = covering_uncertainty(each.deviation_db for each in of_row)
        if needed is None:
            return None
        rows.append(row.model_copy(update={"u": needed}))
    return rows


def _as_option(campaign: Campaign, rows: Sequence[Row]) -> str:
    first = rows[0]
    raised = {row.scope for row in rows}
    others = [row for row in campaign.declared.uncertainty.at([first.mass]).rows if row.scope not in raised]
    # A wide row would also take the place of the closer ones, so those are given again.
    if any(not (row.source or row.frequencies) for row in rows):
        rows = [*rows, *others]
    elif any(not row.source for row in rows):
        rows = [*rows, *(row for row in others if row.source)]
    is_for_all = len(rows) == 1 and not (first.frequencies or first.source or campaign.opened.has_both_masses)
    if is_for_all:
        return percent(first.u).replace(" ", "")
    return str(Uncertainty(rows=tuple(rows)))


def waiting_for_antennas(campaign: Campaign, waiting: Mapping[str, int]) -> str:
    """Why a run ends with only such points left, by the antenna that the operator could not mount."""
    points = listed([f"{counted(count, 'point')} for {antenna}" for antenna, count in waiting.items()])
    command = amend_command(campaign.directory, " ".join(f"--without {quoted(antenna)}" for antenna in waiting))
    return (
        f"All that is left waits for an antenna that the operator could not mount: {points}. To do without: {command}."
    )
