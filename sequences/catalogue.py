"""The validation sources with their target SAR, and the modulations."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import TypeVar

from pydantic import Field, ValidationError

from sequences.configuration import Configuration, Mass, Setup, decibels
from sequences.errors import InputError
from sequences.frozen import Frozen
from sequences.judging import is_swapped
from sequences.sheets.cells import RowReader, problems_of
from sequences.sheets.reading import Sheet, read_sheet
from sequences.unpublished import Unpublished, unpublished
from sequences.words import first_few

POWER_SPAN_DB = 20
CW_OFFSET_DB = 10
ONE_WATT_DBM = 30.0

# At its lowest power, each built-in source gives about this much at 1 g.
_LOWEST_W_KG = 0.1


class Modulation(Frozen):
    name: str = Field(min_length=1)
    par_db: float = Field(ge=0)
    bandwidth_mhz: float = Field(ge=0)
    family: str
    uid: str = ""

    @property
    def is_cw(self) -> bool:
        return self.family.lower() == "cw"

    @property
    def is_pulse(self) -> bool:
        return self.family.lower() == "pulse"

    @property
    def needs_waveform(self) -> bool:
        return not (self.is_cw or self.is_pulse)


class Source(Frozen):
    """One source at one distance. Targets are W/kg at `target_power_dbm`."""

    name: str = Field(min_length=1)
    antenna: str = Field(min_length=1)
    kind: str
    frequency_mhz: float = Field(gt=0)
    distance_mm: float = Field(ge=0)
    target_power_dbm: float
    target_sar1g: float = Field(gt=0)
    target_sar10g: float = Field(gt=0)
    min_power_dbm: float
    modulations: tuple[str, ...] = Field(min_length=1)

    @property
    def setup(self) -> Setup:
        return Setup(self.antenna, self.distance_mm)

    def target_w_kg(self, mass: Mass, power_dbm: float) -> float:
        target = self.target_sar1g if mass == "1g" else self.target_sar10g
        return float(target * 10 ** ((power_dbm - self.target_power_dbm) / 10))

    def deviation_db(self, mass: Mass, power_dbm: float, sar_w_kg: float) -> float:
        return decibels(sar_w_kg / self.target_w_kg(mass, power_dbm))

    def power_steps_dbm(self, modulation: Modulation) -> list[float]:
        lowest_dbm = self.lowest_dbm(is_cw=modulation.is_cw)
        return [lowest_dbm + step for step in range(POWER_SPAN_DB + 1)]

    def lowest_dbm(self, *, is_cw: bool) -> float:
        if is_cw:
            return self.min_power_dbm + CW_OFFSET_DB
        return self.min_power_dbm

    def configuration(
        self, modulation: Modulation, power_dbm: float, angle_deg: float = 0, x_mm: float = 0, y_mm: float = 0
    ) -> Configuration:
        return Configuration(
            source=self.name,
            antenna=self.antenna,
            frequency_mhz=self.frequency_mhz,
            power_dbm=power_dbm,
            modulation=modulation.name,
            par_db=modulation.par_db,
            bandwidth_mhz=modulation.bandwidth_mhz,
            distance_mm=self.distance_mm,
            angle_deg=angle_deg,
            x_mm=x_mm,
            y_mm=y_mm,
        )


class Catalogue(Frozen):
    sources: tuple[Source, ...]
    modulations: tuple[Modulation, ...]

    @cached_property
    def _sources_by_name(self) -> dict[str, list[Source]]:
        index: dict[str, list[Source]] = {}
        for source in self.sources:
            names = [source.name, source.antenna]
            if source.kind == "vpifa" and "-" not in source.name:
                # The built-in VPIFAs appear to be what the 2025 sampler calls the first version.
                names += [f"{source.name}-V1", f"{source.name}V1"]
            for name in set(map(_key, names)):
                index.setdefault(name, []).append(source)
        return index

    @cached_property
    def _modulations_by_name(self) -> dict[str, Modulation]:
        return {_key(modulation.name): modulation for modulation in self.modulations}

    @property
    def antennas(self) -> list[str]:
        return list(dict.fromkeys(source.antenna for source in self.sources))

    @property
    def frequencies_mhz(self) -> list[float]:
        return sorted({source.frequency_mhz for source in self.sources})

    @property
    def carrier(self) -> Modulation | None:
        """The first modulation that is plain CW."""
        return next((each for each in self.modulations if each.is_cw), None)

    def named(self, name: str) -> list[Source]:
        """The entries of a source (D5200) or of a whole antenna (D5000), whatever the letter case."""
        return self._sources_by_name.get(_key(name), [])

    def source_of(self, configuration: Configuration) -> Source:
        for source in self.named(configuration.source):
            if (source.frequency_mhz, source.distance_mm) == (configuration.frequency_mhz, configuration.distance_mm):
                return source
        raise InputError(f"The catalogue has no {configuration.source} at {configuration.distance_mm:g} mm.")

    def modulation(self, name: str) -> Modulation | None:
        return self._modulations_by_name.get(_key(name))


def from_certificate(
    name: str, distance_mm: float, frequency_mhz: float | None, sar1g: float, sar10g: float
) -> Source | None:
    """A built-in source, or one of the 2025 sampler, with these targets for one watt. None if there is none."""
    targets = {"target_power_dbm": ONE_WATT_DBM, "target_sar1g": sar1g, "target_sar10g": sar10g}

    def fits(each: Source | Unpublished) -> bool:
        return each.distance_mm == distance_mm and frequency_mhz in (None, each.frequency_mhz)

    known = [each for each in _built_in().named(name) if fits(each)]
    if len(known) == 1:
        return Source(**dict(known[0]) | targets)
    if known and frequency_mhz is None:
        return None
    candidates = [each for each in unpublished(name) if fits(each)]
    if len(candidates) != 1:
        return None
    new = candidates[0]
    kind = {"D": "dipole", "V": "vpifa"}.get(new.name[0], "other")
    lowest_dbm = math.ceil(ONE_WATT_DBM + decibels(_LOWEST_W_KG / sar1g))
    return Source(**new._asdict(), antenna=new.name, kind=kind, min_power_dbm=lowest_dbm, **targets)


def version_warning(source: Source) -> str:
    """For whoever mounts it."""
    if source.kind != "vpifa" or source not in _built_in().sources:
        return ""
    return (
        f"The built-in target appears to be for the first version, {source.name}-V1. "
        f"{source.name}-V2 is another antenna: if that is yours, enter its certificate's targets first."
    )


def remarks_on_targets(catalogue: Catalogue, sources: Iterable[Source]) -> Iterator[str]:
    """For results that are judged against these sources of the catalogue."""
    usual = {_identity(each): each.target_w_kg("10g", ONE_WATT_DBM) for each in _built_in().sources}
    own = []
    for source in sources:
        if version_warning(source) and catalogue.named(f"{source.name}-V2"):
            yield f"{source.name} has the first version's target. If it was {source.name}-V2, call it so."
        elif source not in _built_in().sources:
            words = f"{source.name} at {source.distance_mm:g} mm"
            usual_w_kg = usual.get(_identity(source))
            if usual_w_kg:
                off_db = decibels(source.target_w_kg("10g", ONE_WATT_DBM) / usual_w_kg)
                words += f" ({off_db:+z.1f} dB at 10 g)"
            own.append(words)
    if own:
        yield f"The lab's own targets were used, and not the built-in ones, for {first_few(own, 12)}."


def load_catalogue(
    files: Sequence[str | Path] = (), *, replace: bool = False, remarks: list[str] | None = None
) -> Catalogue:
    """The built-in catalogue with a lab's tables of sources or modulations on top.

    A lab's row overrides the built-in one of the same name (and distance). With `replace`, a lab's table of either
    kind stands in for the whole built-in table of that kind. What the files hold besides is added to `remarks`.
    """
    built_in = _built_in()
    if not files:
        return built_in
    own = _read([Path(file) for file in files], remarks)
    catalogue = Catalogue(
        sources=_overlaid(built_in.sources, own.sources, replace),
        modulations=_overlaid(built_in.modulations, own.modulations, replace),
    )
    unknown = []
    for source in catalogue.sources:
        for name in source.modulations:
            if catalogue.modulation(name) is None:
                unknown.append(f"{source.name} at {source.distance_mm:g} mm lists {name}")
    if unknown:
        raise InputError(f"{', '.join(map(str, files))}: sources list modulations that are not defined.", unknown)
    return catalogue


_Entry = TypeVar("_Entry", Source, Modulation)


def _overlaid(built_in: Sequence[_Entry], own: Sequence[_Entry], replace: bool) -> tuple[_Entry, ...]:
    entries = list(own)
    if not (replace and own):
        entries = list(built_in) + entries
    by_identity = {_identity(each): each for each in entries}
    return tuple(by_identity.values())


def _key(name: str) -> str:
    return "".join(name.split()).upper()


def _identity(entry: Source | Modulation) -> tuple[str, float | None]:
    if isinstance(entry, Source):
        return _key(entry.name), entry.distance_mm
    return _key(entry.name), None


@cache
def _built_in() -> Catalogue:
    folder = Path(__file__).parent / "data"
    return _read([folder / "sources.csv", folder / "modulations.csv"])


# Column, and the field that it fills.
_SOURCE_TEXT = {"source": "name", "antenna": "antenna", "kind": "kind", "modulations": "modulations"}
_SOURCE_NUMBERS = {
    "frequency": "frequency_mhz",
    "distance": "distance_mm",
    "targetpower": "target_power_dbm",
    "targetsar1g": "target_sar1g",
    "targetsar10g": "target_sar10g",
    "minpower": "min_power_dbm",
}
_MODULATION_TEXT = {"modulation": "name", "family": "family"}
_MODULATION_NUMBERS = {"par": "par_db", "bandwidth": "bandwidth_mhz"}


def _read(paths: Sequence[Path], remarks: list[str] | None = None) -> Catalogue:
    sources: list[Source] = []
    modulations: list[Modulation] = []
    for path in paths:
        sheet = read_sheet(path, [*_SOURCE_TEXT, *_SOURCE_NUMBERS, *_MODULATION_TEXT, *_MODULATION_NUMBERS, "uid"])
        if "modulation" in sheet.columns and "source" not in sheet.columns:
            modulations += _entries(sheet, Modulation, _MODULATION_TEXT, _MODULATION_NUMBERS)
        elif sheet.has_any("kind", "minpower", "modulations"):
            sources += _entries(sheet, Source, _SOURCE_TEXT, _SOURCE_NUMBERS)
        else:
            sources += _certified(sheet)
        sheet.remark_on_unused()
        if remarks is not None:
            remarks += sheet.remarks
    return Catalogue(sources=tuple(sources), modulations=tuple(modulations))


def _certified(sheet: Sheet) -> list[Source]:
    """A short table, with only the targets of sources whose names are known."""
    sheet.require(["source", "distance", "targetsar1g", "targetsar10g"])
    readers = [RowReader(sheet, row, whole_mhz=True) for row in sheet.rows]
    sources: list[Source] = []
    for reader in readers:
        source = _certified_source(reader)
        if source is None:
            continue
        if _identity(source) in map(_identity, sources):
            reader.problems.append(f"{reader.text('source')} is listed twice")
        else:
            sources.append(source)
    problems = problems_of(readers)
    if problems:
        raise InputError(f"{sheet.name} cannot be used as a table of targets.", problems)
    return sources


def _certified_source(reader: RowReader) -> Source | None:
    name = reader.text("source")
    distance_mm = reader.number("distance")
    sar1g = reader.number_within("targetsar1g", 1e-9, 1e6)
    sar10g = reader.number_within("targetsar10g", 1e-9, 1e6)
    frequency_mhz = None
    if reader.text("frequency"):
        frequency_mhz = reader.number("frequency")
    power_dbm: float | None = ONE_WATT_DBM
    if reader.text("targetpower"):
        power_dbm = reader.number_within("targetpower", -30, 60)
    if reader.problems or distance_mm is None or sar1g is None or sar10g is None or power_dbm is None:
        return None
    if is_swapped(sar1g, sar10g):
        reader.problems.append("the 10 g target is above the 1 g target: are they the wrong way round?")
        return None
    scale = 10 ** ((ONE_WATT_DBM - power_dbm) / 10)
    source = from_certificate(name, distance_mm, frequency_mhz, sar1g * scale, sar10g * scale)
    if source is None:
        reader.problems.append(f"'{name}' at {distance_mm:g} mm is not one known source. A new one needs every column")
    return source


def _entries(sheet: Sheet, kind: type[_Entry], text: dict[str, str], numbers: dict[str, str]) -> list[_Entry]:
    sheet.require([*text, *numbers])
    readers = [RowReader(sheet, row, whole_mhz=True) for row in sheet.rows]
    entries: dict[tuple[str, float | None], _Entry] = {}
    for reader in readers:
        fields: dict[str, object] = {field: reader.word(column) for column, field in text.items()}
        fields |= {field: reader.number(column) for column, field in numbers.items()}
        fields["uid"] = reader.word("uid")
        fields["modulations"] = reader.text("modulations").replace(",", " ").split()
        if reader.problems:
            continue
        try:
            entry = kind.model_validate(fields)
        except ValidationError as error:
            reader.problems += [f"{each['loc'][0]}: {each['msg'].lower()}" for each in error.errors()]
            continue
        if _identity(entry) in entries:
            reader.problems.append(f"{entry.name} is listed twice")
        else:
            entries[_identity(entry)] = entry
    problems = problems_of(readers)
    if problems:
        raise InputError(f"{sheet.name} cannot be used as a catalogue.", problems)
    return list(entries.values())
