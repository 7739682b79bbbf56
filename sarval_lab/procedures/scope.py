"""What a verdict covers, and what makes it less than a whole validation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sarval_lab.engine.criteria import without_repeats
from sarval_lab.engine.gp.settings import MIN_POPULATION, ConfirmSettings, FitSettings, SearchSettings
from sarval_lab.identity import SystemInfo
from sequences.catalogue import load_catalogue
from sequences.judging import MAX_UNCERTAINTY, MPE_ROUNDING_DB, Measurement, mpe_db
from sequences.sampling.coverage import Coverage
from sequences.sampling.space import Space
from sequences.words import listed

if TYPE_CHECKING:  # The engine is slow to import, and a list has no need of it.
    from sarval_lab.engine.confirmation import Confirmation
    from sarval_lab.engine.model import Model
    from sarval_lab.engine.search import Search

TRAINING_POINTS, TEST_POINTS = 400, 50
OTHER_SYSTEM = "with a model made for another system"
NOT_COVERED = "No validation by this method covers head phantoms, simultaneous signals or power control."

# The paper's own validation turns the antennas through half a circle, in steps of 15°.
_WHOLE_TURN_DEG = 165
# Drawn points seldom lie on the very edge of an area.
_WHOLE_AREA_SHARE = 0.9
# On each axis, n random points span all but about 2/n of a model's own.
_TESTED_SHARE, _BY_CHANCE_POINTS = 0.7, 6
_TESTED_AXES = {
    **{"frequency": "{} MHz", "power": "{} dBm", "par": "a PAR of {} dB", "distance": "{} mm"},
    **{"x": "x {} mm", "y": "y {} mm"},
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
    """`limits` are phrases for the headline. `loosened` names each criterion that is looser than the method's."""

    reach: Coverage | None = None
    limits: tuple[str, ...] = ()
    loosened: tuple[str, ...] = ()

    @property
    def covers(self) -> str:
        if (reach := self.reach) is None or not reach.sources:
            return ""
        antennas, modulations = len(dict(reach.sources)), len(reach.modulations)
        return (
            f"{antennas} antenna{'s' * (antennas != 1)}, {_span(_frequencies(reach))} MHz, "
            f"{modulations} modulation{'s' * (modulations != 1)}, {_span(reach.power_dbm)} dBm, "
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
        low, high = min(trained), max(trained)
        reach = reach.model_copy(update={"sources": tuple(each for each in reach.sources if low <= each[1] <= high)})
    limits = [*_antennas(reach), *_signals_and_places(reach), *_sizes(model, confirmation)]
    if search and search.left_out:
        limits.append(f"with {len(search.cases)} of {len(search.cases) + search.left_out} critical cases")
    if model:
        limits += _other_system(model.system, system)
    return Scope(reach, tuple(limits), tuple(loosened(model, confirmation, search)))


def _antennas(reach: Coverage) -> Iterator[str]:
    """The count is of the built-in catalogue, so that a lab's shorter one cannot make it look whole."""
    catalogue, frequencies = load_catalogue(), _frequencies(reach)
    whole = {(source.antenna, source.frequency_mhz) for source in catalogue.sources}
    if whole <= set(reach.sources):
        return
    used = {antenna for antenna, _ in reach.sources} & set(catalogue.antennas)
    count = f"{len(used)} of {len(catalogue.antennas)} antennas"
    if others := len({antenna for antenna, _ in reach.sources} - used):
        count += f", and {others} of the lab's own"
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
    if reach.angle_deg[1] - reach.angle_deg[0] < _WHOLE_TURN_DEG:
        yield f"at {_span(reach.angle_deg)}° only"
    width, length, whole_width, whole_length = (
        high - low for low, high in (reach.x_mm, reach.y_mm, whole.x_mm, whole.y_mm)
    )
    if width == length == 0:
        yield "as a scanning system (one position)"
    elif width < _WHOLE_AREA_SHARE * whole_width or length < _WHOLE_AREA_SHARE * whole_length:
        yield f"over {width:g} × {length:g} mm only"


def _sizes(model: "Model | None", confirmation: "Confirmation | None") -> Iterator[str]:
    if model and (count := len(without_repeats(model.training)[0])) < TRAINING_POINTS:
        yield f"on {count} training points (the method asks for {TRAINING_POINTS})"
    if confirmation and (count := len(confirmation.check.residuals)) < TEST_POINTS:
        yield f"on {count} test points (the method asks for {TEST_POINTS})"


def narrow_test(training: Sequence[Measurement], test: Sequence[Measurement]) -> Iterator[str]:
    """Test points that were not drawn here can all lie in one corner of the model, and confirm only that."""
    trained, tested = ([each.configuration.site_row() for each in points] for points in (training, test))
    narrow = []
    for axis, unit in _TESTED_AXES.items() if tested else ():
        low, high = (pick(float(row[axis]) for row in tested) for pick in (min, max))
        share = sum(low <= float(row[axis]) <= high for row in trained) / len(trained)
        if share < min(_TESTED_SHARE, 1 - _BY_CHANCE_POINTS / len(tested)):
            narrow.append(unit.format(_span((low, high))))
    if narrow:
        yield f"with test points only at {listed(narrow)}"


def _other_system(modelled: SystemInfo, tested: SystemInfo) -> Iterator[str]:
    """A fact that only one of the two gives is no difference, unless it is the name."""
    if modelled == tested:
        return
    pairs = {name: (" ".join(own.split()), " ".join(getattr(tested, name).split())) for name, own in modelled}
    differing = [name for name, (own, its) in pairs.items() if own and its and own.casefold() != its.casefold()]
    if differing:
        facts = (
            modelled.name if name == "name" else f"{name.replace('_', ' ')} {pairs[name][0]}" for name in differing
        )
        yield f"{OTHER_SYSTEM} ({', '.join(facts)})"
    elif not all(pairs["name"]):
        yield "with a model that is not shown to be made for this system"


def loosened(model: "Model | None", confirmation: "Confirmation | None", search: "Search | None") -> Iterator[str]:
    used: list[FitSettings | ConfirmSettings | SearchSettings] = [
        each.settings for each in (model, confirmation, search) if each
    ]
    for settings in used:
        for name, field in type(settings).model_fields.items():
            if name in _LOOSER and _LOOSER[name] * ((value := getattr(settings, name)) - field.default) > 0:
                yield f"{name} = {value:g}"
    limits_db = [each.mpe_db for each in model.training] if model else []
    yield from (f"{each} in the model" for each in wide_mpe(model.training if model else ()))
    if search and limits_db and (search.settings.mpe_db or 0) > min(limits_db) + MPE_ROUNDING_DB:
        yield f"mpe_db = {search.settings.mpe_db:g}"
    if search and search.population < MIN_POPULATION:
        yield f"population = {search.population}"


def wide_mpe(measurements: Sequence[Measurement]) -> Iterator[str]:
    """A table can state its own MPE. No uncertainty that the method allows gives one as wide as this names."""
    widest_db = max((each.mpe_db for each in measurements), default=0)
    if widest_db > mpe_db(MAX_UNCERTAINTY) + MPE_ROUNDING_DB:
        yield f"an MPE of {widest_db:.3g} dB"


def _frequencies(reach: Coverage) -> list[float]:
    return sorted({mhz for _, mhz in reach.sources})


def _span(values: Sequence[float]) -> str:
    return f"{values[0]:g}" if values[0] == values[-1] else f"{values[0]:g} to {values[-1]:g}"
