"""What a verdict covers, and what makes it less than a whole validation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sarval_lab.engine.criteria import without_repeats
from sarval_lab.engine.gp.settings import MIN_POPULATION, ConfirmSettings, FitSettings, SearchSettings
from sarval_lab.identity import SystemInfo
from sequences.catalogue import load_catalogue
from sequences.judging import MAX_UNCERTAINTY, Measurement, is_wider, mpe_db
from sequences.sampling.coverage import Coverage
from sequences.sampling.space import Space
from sequences.words import counted, listed

if TYPE_CHECKING:  # The engine is slow to import, and a list has no need of it.
    from sarval_lab.engine.confirmation import Confirmation
    from sarval_lab.engine.model import Model
    from sarval_lab.engine.search import Search

TRAINING_POINTS = 400
TEST_POINTS = 50
NOT_COVERED = "No validation by this method covers head phantoms, simultaneous signals or power control."

# The paper's own validation turns the antennas through half a circle, in steps of 15°.
_WHOLE_TURN_DEG = 165
# Drawn points seldom lie on the very edge of an area.
_WHOLE_AREA_SHARE = 0.9
# On each axis, n random points span all but about 2/n of a model's own.
_TESTED_SHARE = 0.7
_BY_CHANCE_POINTS = 6
_TESTED_AXES = {
    "frequency": "{} MHz",
    "power": "{} dBm",
    "par": "a PAR of {} dB",
    "distance": "{} mm",
    "x": "x {} mm",
    "y": "y {} mm",
}
_MAX_NAMED = 4
# The settings that are criteria. The sign says in which direction each is looser than its default.
_LOOSER = {
    "max_nrmse": 1,
    "min_shapiro_p": -1,
    "max_qq_location": 1,
    "min_qq_scale": -1,
    "max_qq_scale": 1,
    "qq_tail": 1,
    "min_failure_percent": 1,
    "iterations": -1,
}


@dataclass(frozen=True)
class Scope:
    """What a verdict covers.

    `limits` are phrases for the headline. `loosened` names each criterion that is looser than the method's.
    """

    reach: Coverage | None = None
    limits: tuple[str, ...] = ()
    loosened: tuple[str, ...] = ()
    has_model_of_other_system: bool = False

    @property
    def covers(self) -> str:
        reach = self.reach
        if reach is None or not reach.sources:
            return ""
        antennas = counted(len(dict(reach.sources)), "antenna")
        modulations = counted(len(reach.modulations), "modulation")
        return (
            f"{antennas}, {_span(_frequencies(reach))} MHz, {modulations}, {_span(reach.power_dbm)} dBm, "
            f"angles {_span(reach.angle_deg)}°, x {_span(reach.x_mm)} mm, y {_span(reach.y_mm)} mm"
        )


def of_points(reach: Coverage) -> Scope:
    """For a list, which claims nothing beyond its own points."""
    return Scope(reach, tuple(_antennas(reach)))


def of_validation(
    reach: Coverage,
    system: SystemInfo,
    model: "Model | None",
    confirmation: "Confirmation | None",
    search: "Search | None",
) -> Scope:
    if model:  # The search does not look beyond the frequencies that the model was trained at.
        trained = [each.configuration.frequency_mhz for each in model.training]
        sources = tuple((antenna, mhz) for antenna, mhz in reach.sources if min(trained) <= mhz <= max(trained))
        reach = reach.model_copy(update={"sources": sources})
    limits = [*_antennas(reach), *_signals_and_places(reach), *_sizes(model, confirmation)]
    if search and search.left_out:
        limits.append(f"with {len(search.cases)} of {len(search.cases) + search.left_out} critical cases")
    other_facts = _other_facts(model.system, system) if model else []
    if other_facts:
        limits.append(f"with a model made for another system ({', '.join(other_facts)})")
    elif model and not _is_shown_to_be(model.system, system):
        limits.append("with a model that is not shown to be made for this system")
    return Scope(reach, tuple(limits), tuple(loosened(model, confirmation, search)), bool(other_facts))


def _antennas(reach: Coverage) -> Iterator[str]:
    """The count is of the built-in catalogue, so that a lab's shorter one cannot make it look whole."""
    catalogue = load_catalogue()
    frequencies = _frequencies(reach)
    whole = {(source.antenna, source.frequency_mhz) for source in catalogue.sources}
    if whole <= set(reach.sources):
        return
    used = {antenna for antenna, _ in reach.sources} & set(catalogue.antennas)
    count = f"{len(used)} of {len(catalogue.antennas)} antennas"
    own = {antenna for antenna, _ in reach.sources} - used
    if own:
        count += f", and {len(own)} of the lab's own"
    missing = [mhz for mhz in catalogue.frequencies_mhz if mhz not in frequencies]
    if not missing:
        yield f"with {count}"
    elif len(frequencies) <= _MAX_NAMED:
        yield f"for {listed([f'{mhz:g}' for mhz in frequencies]) or 'no'} MHz only ({count})"
    elif not any(frequencies[0] < mhz < frequencies[-1] for mhz in missing):
        yield f"for {_span(frequencies)} MHz only ({count})"
    else:
        yield f"for {len(frequencies)} frequencies from {_span(frequencies)} MHz only ({count})"


def _signals_and_places(reach: Coverage) -> Iterator[str]:
    whole = Space(antennas={antenna for antenna, _ in reach.sources})
    usual = {modulation.name for source in whole.sources() for modulation in whole.modulations(source)}
    if not usual <= set(reach.modulations):
        yield f"with {len(usual & set(reach.modulations))} of {len(usual)} modulations"
    if reach.power_share < 1:
        yield f"at {int(100 * reach.power_share)} % of the power steps ({_span(reach.power_dbm)} dBm)"
    if _extent(reach.angle_deg) < _WHOLE_TURN_DEG:
        yield f"at {_span(reach.angle_deg)}° only"
    width = _extent(reach.x_mm)
    length = _extent(reach.y_mm)
    if width == length == 0:
        yield "as a scanning system (one position)"
    elif width < _WHOLE_AREA_SHARE * _extent(whole.x_mm) or length < _WHOLE_AREA_SHARE * _extent(whole.y_mm):
        yield f"over {width:g} × {length:g} mm only"


def _sizes(model: "Model | None", confirmation: "Confirmation | None") -> Iterator[str]:
    training = len(without_repeats(model.training)[0]) if model else None
    return small_samples(training, len(confirmation.check.residuals) if confirmation else None)


def small_samples(training: int | None, test: int | None) -> Iterator[str]:
    """For so many different points in each sample. None is for one that is not known."""
    if training is not None and training < TRAINING_POINTS:
        yield f"on {training} training points (the method asks for {TRAINING_POINTS})"
    if test is not None and test < TEST_POINTS:
        yield f"on {test} test points (the method asks for {TEST_POINTS})"


def narrow_test(training: Sequence[Measurement], test: Sequence[Measurement]) -> Iterator[str]:
    """Test points that were not drawn here can all lie in one corner of the model, and confirm only that."""
    if not test:
        return
    trained = [each.configuration.site_row() for each in training]
    tested = [each.configuration.site_row() for each in test]
    needed_share = min(_TESTED_SHARE, 1 - _BY_CHANCE_POINTS / len(tested))
    narrow = []
    for axis, words in _TESTED_AXES.items():
        low = min(float(row[axis]) for row in tested)
        high = max(float(row[axis]) for row in tested)
        share = sum(low <= float(row[axis]) <= high for row in trained) / len(trained)
        if share < needed_share:
            narrow.append(words.format(_span((low, high))))
    if narrow:
        yield f"with test points only at {listed(narrow)}"


def _other_facts(modelled: SystemInfo, tested: SystemInfo) -> list[str]:
    """What the model says of its system, where the tested one differs. A fact that only one gives is no difference."""
    facts = []
    for name, value in modelled:
        own = " ".join(value.split())
        its = " ".join(getattr(tested, name).split())
        if not own or not its or own.casefold() == its.casefold():
            continue
        facts.append(modelled.name if name == "name" else f"{name.replace('_', ' ')} {own}")
    return facts


def _is_shown_to_be(modelled: SystemInfo, tested: SystemInfo) -> bool:
    """For two that differ in no fact that both give."""
    return modelled == tested or bool(modelled.name.strip() and tested.name.strip())


def loosened(model: "Model | None", confirmation: "Confirmation | None", search: "Search | None") -> Iterator[str]:
    for result in (model, confirmation, search):
        if result:
            yield from _looser(result.settings)
    if model:
        yield from (f"{each} in the model" for each in wide_mpe(model.training))
    if search is None:
        return
    searched_db = search.settings.mpe_db
    if model and searched_db and is_wider(searched_db, min(each.mpe_db for each in model.training)):
        yield f"mpe_db = {searched_db:g}"
    if search.population < MIN_POPULATION:
        yield f"population = {search.population}"


def _looser(settings: FitSettings | ConfirmSettings | SearchSettings) -> Iterator[str]:
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if name in _LOOSER and _LOOSER[name] * (value - field.default) > 0:
            yield f"{name} = {value:g}"


def wide_mpe(measurements: Sequence[Measurement]) -> Iterator[str]:
    """A table can state its own MPE. No uncertainty that the method allows gives one as wide as this names."""
    widest_db = max((each.mpe_db for each in measurements), default=0)
    if is_wider(widest_db, mpe_db(MAX_UNCERTAINTY)):
        yield f"an MPE of {widest_db:.3g} dB"


def _frequencies(reach: Coverage) -> list[float]:
    return sorted({mhz for _, mhz in reach.sources})


def _extent(bounds: tuple[float, float]) -> float:
    return bounds[1] - bounds[0]


def _span(values: Sequence[float]) -> str:
    if values[0] == values[-1]:
        return f"{values[0]:g}"
    return f"{values[0]:g} to {values[-1]:g}"
