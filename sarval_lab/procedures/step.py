"""One step of a procedure: where its points come from, and how they are judged."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from sarval_lab.campaign.entries import Purpose
from sarval_lab.campaign.places import Place
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.criteria import verify
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.gp.outliers import find_outliers
from sarval_lab.procedures.verdict import State, StepResult, state_of
from sequences.configuration import Configuration, Mass, Setup
from sequences.errors import InputError
from sequences.judging import Measurement, Yardstick
from sequences.planning.ordering import order, order_by_rank

Now = Callable[[], float]

_MIN_FOR_OUTLIERS = 20


class Task(NamedTuple):
    """A reading that is to be taken."""

    point: Point
    purpose: Purpose


class Step:
    """A step whose points are listed when its campaign opens, and must all be within the MPE.

    Other steps override what differs. A step keeps no state: all that it knows comes from the record, so a restart
    at any moment carries on in the same way. Its points serve every mass, but it analyses and judges one: see `at`.
    """

    name: str
    title: str
    # If this step fails, the procedure ends, and so does its command, with status 1.
    is_decisive = True
    # Nothing more is measured unless it passes.
    is_precondition = False
    # It comes after all else, even after a step that has failed.
    is_closing = False
    is_check = False
    is_sample = False
    # What its points reach is what the whole verdict covers.
    sets_reach = False
    may_be_empty = False
    # It lists one point at a time, chosen from the results so far.
    is_adaptive = False
    # Its points are listed with the most important first, and nobody could know their number beforehand.
    is_ranked = False
    # It draws other points in place of those that are dropped.
    redraws = False
    _mass: Mass | None = None

    def at(self, campaign: Campaign, mass: Mass) -> Self:
        """This step for one of the campaign's masses. Without this, it is for the first."""
        if mass == self.mass_in(campaign):
            return self
        other = copy.copy(self)
        other._mass = mass
        return other

    def mass_in(self, campaign: Campaign) -> Mass:
        return self._mass or campaign.opened.mass

    def applies_to(self, campaign: Campaign) -> bool:
        return True

    @property
    def label(self) -> str:
        """The title, short enough for a progress bar."""
        return self.title.partition(":")[0]

    def yardstick(self, campaign: Campaign, point: Point) -> Yardstick:
        """The targets and the limit that one of its points is held against."""
        usual = campaign.yardstick(point.configuration)
        if point.confirmations:
            return replace(usual, may_be_far_off=True)
        return usual

    def caveats(self, campaign: Campaign) -> list[str]:
        """Phrases for the headline, on what may have turned its failure into a pass."""
        return []

    def needs_preparing(self, campaign: Campaign) -> bool:
        """Whether it has points to list."""
        return False

    def prepare(self, campaign: Campaign, place: Place, now: Now) -> None:
        """Lists the points that have become due."""

    def foreseen(self, campaign: Campaign, place: Place, masses: Sequence[Mass]) -> Sequence[Configuration] | None:
        """The points that it has still to list for these masses. None if nobody can know yet. This writes nothing."""
        return ()

    def needs_analysis(self, campaign: Campaign) -> bool:
        """Asked once none of its points is left to measure."""
        return False

    def analyse(self, campaign: Campaign, now: Now) -> None:
        """Records what the engine makes of the points."""

    def in_order(self, points: Sequence[Point]) -> dict[Setup, list[Point]]:
        """The points of each set-up, as they are best measured."""
        ordering = order_by_rank if self.is_ranked else order
        groups = ordering([point.configuration for point in points])
        return {setup: [points[index] for index in indices] for setup, indices in groups.items()}

    def before_dismount(self, campaign: Campaign, setup: Setup, *, is_attended: bool) -> list[Task]:
        """The work that it adds while a set-up is still mounted: here, second looks.

        `is_attended` says that each point costs a person's time. Then only one past the MPE is worth a second look.
        """
        measured = [point for point in campaign.of_step(self.name) if point.counted]
        outliers: set[int] = set()
        if len(measured) >= _MIN_FOR_OUTLIERS and not is_attended:
            for mass in campaign.masses:
                is_outlier = find_outliers(np.array([campaign.deviation_db(point, mass) for point in measured]))
                outliers |= {measured[index].number for index in np.flatnonzero(is_outlier)}
        tasks = []
        for point in measured:
            if point.configuration.setup != setup or point.looked_again or point.pending:
                continue
            assert point.counted
            if point.number in outliers or any(campaign.past_mpe(point, point.counted)):
                tasks.append(Task(point, "second look"))
        return tasks

    def require_usable(self, campaign: Campaign, measurements: list[Measurement]) -> None:
        """Raises unless a lab's own measured table can stand in for this step's points."""
        raise InputError(f"{self.title} takes only its own points.")

    def outlook(self, campaign: Campaign, now: float) -> tuple[int, float | None]:
        """Of an adaptive step: how many points it has still to list, and when it will end, if that can be told."""
        return 0, None

    def news(self, campaign: Campaign) -> list[str]:
        """What a person should hear of at once. Each sentence is told one time."""
        return []

    def needs_new_mount(self, campaign: Campaign, point: Point) -> bool:
        """Whether the point's set-up must come off and go on again first."""
        return False

    def judge(self, campaign: Campaign) -> StepResult:
        return self.measured(campaign)

    def export_columns(self, campaign: Campaign) -> dict[str, dict[int, float]]:
        """Extra columns of this step's table. Each maps point numbers to values."""
        return {}

    def result(self, state: State, **parts: Any) -> StepResult:
        return StepResult(
            step=self.name, title=self.title, state=state, is_check=self.is_check, is_sample=self.is_sample, **parts
        )

    def measured(
        self, campaign: Campaign, criteria: Sequence[Criterion] | None = None, *, complete: bool = True, **parts: Any
    ) -> StepResult:
        """The result from this step's points. Without `criteria`, they are held against the MPE.

        The step cannot pass while a point is still to be measured, or while it is not `complete`.
        """
        points = campaign.of_step(self.name)
        measurements = campaign.measurements(points, self.mass_in(campaign))
        if criteria is None:
            criteria = [verify(measurements).criterion] if measurements else []
        pending = sum(point.pending for point in points)
        set_aside = sum(point.set_aside is not None for point in points)
        is_complete = complete and not pending

        state = state_of(criteria)
        if state == "passed" and not is_complete:
            has_begun = bool(measurements or set_aside)
            state = "unfinished" if has_begun else "not done"
        if pending and not self.is_check:
            criteria = [each.model_copy(update={"so_far": each.passed}) for each in criteria]
        note = ""
        if pending:
            note = f"{pending} of {len(points)} points are still to be measured"
        if set_aside:
            note += f", {set_aside} of them set aside"
        return self.result(
            state, criteria=tuple(criteria), measurements=measurements, note=note, is_complete=is_complete, **parts
        )
