"""A bench's settings as the record keeps them at each start: flat, and only those that can shape a verdict."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sarval_lab.bench.settings import BenchSettings

# Any setting that is not named here counts, so a new one is shown until someone decides otherwise.
_HARMLESS_SECTIONS = {
    *("name", "visa_backend", "amplifier", "watchdog", "operator", "durations"),
    *("notify", "simulation", "catalogue"),  # A changed catalogue is refused.
}
_HARMLESS_KEYS = {
    *(
        "resource",
        "timeout_s",
        "baud_rate",
        "line_end",
        "folder",
        "max_measure_s",
    ),
    *("hang_s", "stand_clear_s", "attempts"),
    *("laboratory", "address", "customer", "authorised_by", "ambient"),
    *("gain_db", "gain_tolerance_db", "max_input_dbm", "settle_s"),
    *("forward_loss", "reflected_loss"),  # Their values are compared instead.
}


@dataclass(frozen=True, slots=True)
class RecordedSettings:
    """The settings by dotted name, such as "limits.max_drift_db". `given` names those that the file states."""

    values: dict[str, Any]
    given: tuple[str, ...]

    @classmethod
    def of(cls, settings: BenchSettings) -> "RecordedSettings":
        every = settings.model_dump(mode="json", by_alias=True)
        given = settings.model_dump(mode="json", by_alias=True, exclude_unset=True)
        return cls(flattened(every), tuple(flattened(given)))

    def changes_to(self, later: "RecordedSettings", but_for: tuple[str, ...] = ()) -> Iterator[str]:
        """A setting that neither file states has not changed, even if only one release has it."""
        given = {*self.given, *later.given}
        for name in self.values | later.values:
            before = self.values.get(name)
            now = later.values.get(name)
            is_filled_in = name.endswith("serial") and not before
            if name in given and before != now and not is_filled_in and not name.startswith(but_for):
                yield f"{name} went from {_shown(before)} to {_shown(now)}"


def flattened(tables: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, table in tables.items():
        if name not in _HARMLESS_SECTIONS:
            flat.update(_flat(name, table))
    return flat


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    is_list_of_tables = isinstance(value, list) and value and isinstance(value[0], dict)
    if is_list_of_tables:
        value = {str(number): each for number, each in enumerate(value, start=1)}
    if isinstance(value, dict):
        for key, each in value.items():
            if key not in _HARMLESS_KEYS:
                yield from _flat(f"{name}.{key}", each)
    elif value is not None:
        yield name, value


def _shown(value: object) -> object:
    return "none" if value is None else value
