"""Opens a campaign, or finds that the one in the folder is the same and can be resumed. No instrument is touched."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sarval_lab.bench.limits import Limits
from sarval_lab.bench.loading import Bench
from sarval_lab.campaign.entries import Listed, Opened, RepeatRequested, Validation
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME, Store, StoreError
from sarval_lab.engine.settings import ConfirmSettings, FitSettings, SearchSettings
from sarval_lab.locks import campaign_lock
from sequences.configuration import MASSES, Mass
from sequences.errors import InputError
from sequences.sampling import fresh_seed, sample
from sequences.tables import Table

if TYPE_CHECKING:
    from sarval_lab.engine.model import Model

# What a validation leaves beside its record.
RESULT_FILES = {
    "model": "model.json",
    "training": "training.csv",
    "test": "test.csv",
    "critical": "critical.csv",
    "report": "report.pdf",
}

_MAX_DIFFERENCES = 20


@dataclass(frozen=True, kw_only=True)
class ValidationRequest:
    """With a `model`, only the test lab's part is done. `mass` None is the model's, or 10 g."""

    model: "Model | None" = None
    mass: Mass | None = None
    seed: int | None = None
    training_size: int = 400
    test_size: int = 50
    fit: FitSettings = field(default_factory=FitSettings)
    confirm: ConfirmSettings = field(default_factory=ConfirmSettings)
    search: SearchSettings = field(default_factory=SearchSettings)


def open_list(directory: Path, bench: Bench, table: Table, mass: Mass = "10g") -> None:
    Limits(bench).require_table(table)
    opened = _opened(bench, Path(table.sheet.name).name, mass, None)
    _open(directory, bench, opened, Listed(opened.time, "list", tuple(table.configurations)), table.row_numbers)


def open_validation(directory: Path, bench: Bench, request: ValidationRequest) -> None:
    from sarval_lab.engine.fitting import MAX_POINTS
    from sarval_lab.engine.residuals import MIN_RESIDUALS

    model, limits = request.model, Limits(bench)
    if model and request.mass not in (None, model.mass):
        raise InputError(f"The model is for {model.mass}, not {request.mass}.")
    if not (50 <= request.training_size <= MAX_POINTS and MIN_RESIDUALS <= request.test_size <= MAX_POINTS):
        raise InputError(
            f"A validation takes 50 to {MAX_POINTS:,} training and {MIN_RESIDUALS} to {MAX_POINTS:,} test points."
        )
    limits.require_calibration()
    taken = [name for name in RESULT_FILES.values() if (directory / name).exists()]
    if taken and not (directory / FILE_NAME).exists():
        raise InputError(f"{directory} holds {', '.join(taken)}, which the results would overwrite. Use a new folder.")
    seed = request.seed
    if seed is None and (directory / FILE_NAME).exists():
        with Campaign(directory) as existing:
            seed = existing.opened.validation.seed if existing.opened.validation else None
    settings = {name: getattr(request, name).model_dump() for name in ("fit", "confirm", "search")}
    given = model.model_dump(mode="json") if model else None
    validation = Validation(
        fresh_seed() if seed is None else seed, request.training_size, request.test_size, settings, given
    )
    opened = _opened(bench, "Validation", model.mass if model else request.mass or "10g", validation)
    if model:
        first = draw_test_points(model, validation, limits, opened.time)
    else:
        drawn = sample(validation.training_size, validation.seed, limits.space())
        first = Listed(opened.time, "training", tuple(drawn), validation.seed)
    _open(directory, bench, opened, first, ())


def draw_test_points(model: "Model", validation: Validation, limits: Limits, now: float) -> Listed:
    from sarval_lab.engine.lattice import within_model

    seed, trained = validation.seed + 1, (each.configuration for each in model.training)
    return Listed(
        now,
        "test",
        tuple(sample(validation.test_size, seed, within_model(limits.space(), model), exclude=trained)),
        seed,
    )


def request_repeats(campaign: Campaign, numbers: Sequence[int], reason: str, operator: str) -> None:
    """The next reading of each point will count in place of its present one. Both stay in the record."""
    if not reason.strip() or not operator.strip():
        raise InputError("A repeat needs a reason and the operator's name: the report shows both.")
    problems = [
        f"point {number} " + ("has not been measured yet" if 1 <= number <= len(campaign.points) else "does not exist")
        for number in numbers
        if not (1 <= number <= len(campaign.points) and campaign.points[number - 1].counted)
    ]
    if problems or not numbers:
        raise InputError(f"Name measured points, from 1 to {len(campaign.points)}.", problems)
    now = campaign.last_time if campaign.opened.simulated else time.time()
    try:
        campaign.append(*(RepeatRequested(now, n, reason.strip(), operator.strip()) for n in dict.fromkeys(numbers)))
    except StoreError as error:
        raise InputError(str(error)) from None


def bench_differences(opened: Opened, bench: Bench) -> Iterator[str]:
    yield from _changes("system.", dict(opened.system), dict(bench.settings.system.info))
    for kind in ("sources", "modulations"):
        if changed := set(getattr(opened.catalogue, kind)) ^ set(getattr(bench.catalogue, kind)):
            yield f"the catalogue differs in {', '.join(sorted({each.name for each in changed}))}"
    if (opened.check_tolerance is None) != (bench.settings.system_check is None):
        yield "the system check was added or removed"
    if opened.simulated != _is_simulated(bench, opened.validation):
        yield "one bench is virtual and the other real"


def refuse_differences(directory: Path, differences: Sequence[str]) -> None:
    if differences:
        more = len(differences) - _MAX_DIFFERENCES
        raise InputError(
            f"{directory} cannot be resumed: something has changed. Undo that, or use a new folder.",
            [*differences[:_MAX_DIFFERENCES], *([f"and {more} more"] if more > 0 else [])],
        )


def start_time(bench: Bench) -> float:
    return bench.settings.simulation.start.timestamp() if bench.settings.simulation else time.time()


def _is_simulated(bench: Bench, validation: Validation | None) -> bool:
    given = validation.given_model if validation else None
    return bench.simulated or bool(given and given["simulated"])


def _opened(bench: Bench, title: str, mass: Mass, validation: Validation | None) -> Opened:
    if mass not in MASSES:
        raise InputError(f"The mass is 1g or 10g, not {mass}.")
    check = bench.settings.system_check
    return Opened(
        time=start_time(bench),
        title=title,
        mass=mass,
        simulated=_is_simulated(bench, validation),
        system=bench.settings.system.info,
        catalogue=bench.catalogue,
        check_tolerance=check.tolerance if check else None,
        validation=validation,
    )


def _open(directory: Path, bench: Bench, opened: Opened, first: Listed, rows: Sequence[int]) -> None:
    check = bench.system_check()
    if check:
        Limits(bench).require([("system_check", check)], "The system check")
    with campaign_lock(directory):
        if (directory / FILE_NAME).exists():
            with Campaign(directory) as existing:
                # One that never got past its checks holds nothing that could be lost.
                if existing.connections:
                    refuse_differences(
                        directory,
                        [*_differences(existing, opened, first, rows), *bench_differences(existing.opened, bench)],
                    )
                    return
        Store.create(directory, opened, first, *([Listed(opened.time, "opening check", (check,))] if check else []))


def _differences(existing: Campaign, opened: Opened, first: Listed, rows: Sequence[int]) -> Iterator[str]:
    old, new = existing.opened.validation, opened.validation
    yield from _changes("", {"mass": existing.opened.mass}, {"mass": opened.mass})
    if old and new:
        if old.given_model != new.given_model:
            yield "the given model is another"
        names = ("seed", "training_size", "test_size")
        yield from _changes("", *({name: getattr(each, name) for name in names} for each in (old, new)))
        for part, settings in old.settings.items():
            yield from _changes(f"{part} setting ", settings, new.settings[part])
    elif old or new:
        yield f"it is {'a validation' if old else 'a list'}: use `sarval {'validate' if old else 'run'}`"
    else:
        stored = [point.configuration for point in existing.of_step("list")]
        if len(stored) != len(first.configurations):
            yield f"the list had {len(stored)} points and now has {len(first.configurations)}"
        for row, before, now in zip(rows, stored, first.configurations, strict=False):
            if before != now:
                yield f"row {row}: " + "; ".join(_changes("", before.site_row(), now.site_row()))


def _changes(prefix: str, before: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    return (
        f"{prefix}{name} was {value!r} and is now {now[name]!r}" for name, value in before.items() if now[name] != value
    )
