"""Reads and checks a bench file, with its catalogue and tables."""

import json
import math
import re
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path

from pydantic import ValidationError

from sarval_lab.bench.description import Band, Bench
from sarval_lab.bench.losses import LossTable, load_table
from sarval_lab.bench.mistakes import mistakes_in
from sarval_lab.bench.sections import TableSource
from sarval_lab.bench.settings import (
    FORMAT_VERSION,
    BandSection,
    BenchSettings,
    LossesSection,
    SystemSection,
    with_stand_ins,
)
from sequences.catalogue import Catalogue, from_certificate, load_catalogue
from sequences.configuration import MASSES
from sequences.errors import InputError, invalid
from sequences.files import read_bytes, read_text
from sequences.tables.uncertainties import read_uncertainty
from sequences.uncertainty import Uncertainty

_UTF_16_MARKS = (b"\xff\xfe", b"\xfe\xff")
_BACKSLASH_IN_DOUBLE_QUOTES = re.compile(r'"[^"\n]*\\')
_LINE_END = re.compile(r'"(\\[rn])+"')


def load_bench(path: str | Path) -> Bench:
    """Reads a bench file. No instrument is touched."""
    path = Path(path)
    bench = parse_bench(read_text(path), path)
    if _is_unicode(read_bytes(path)) or _has_only_ascii_values(bench.text):
        return bench
    words = f"{path.name} is not UTF-8, so names in it may be garbled. Save it as UTF-8."
    return replace(bench, remarks=(words, *bench.remarks))


def _is_unicode(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return content.startswith(_UTF_16_MARKS)
    return True


def _has_only_ascii_values(text: str) -> bool:
    """Its comments may hold anything."""
    values = json.dumps(tomllib.loads(text), ensure_ascii=False, default=str)
    return values.isascii()


def parse_settings(text: str, path: Path) -> BenchSettings:
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        words = f"{path} is not a bench file: {error}."
        if _BACKSLASH_IN_DOUBLE_QUOTES.search(_LINE_END.sub("", text)):
            words += " Write a Windows path in single quotes, and save as UTF-8."
        raise InputError(words) from None
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, and this release reads {FORMAT_VERSION}. Upgrade.")
    unfilled: list[str] = []
    document = with_stand_ins(document, unfilled)
    try:
        return BenchSettings.model_validate(document | {"unfilled": unfilled})
    except ValidationError as error:
        raise invalid(f"{path} cannot be used as a bench file.", error) from None


def parse_bench(text: str, path: Path) -> Bench:
    settings = parse_settings(text, path)
    folder = path.parent
    remarks: list[str] = []
    files = [folder / name for name in settings.catalogue.files]
    catalogue = load_catalogue(files, replace=settings.catalogue.replace, remarks=remarks)
    catalogue = _with_new_sources(catalogue, settings)

    loader = _BandLoader(settings, folder)
    bands = tuple(loader.band(section) for section in settings.all_bands)
    remarks += loader.remarks

    problems = loader.problems
    uncertainty = Uncertainty()
    try:
        uncertainty = _declared_uncertainty(settings.system, catalogue, folder)
    except InputError as error:
        problems += [f"system.uncertainty: {error.summary}", *error.problems]

    bench = Bench(path, text, settings, catalogue, bands, tuple(dict.fromkeys(remarks)), uncertainty)
    problems += mistakes_in(bench)
    if problems:
        raise InputError(f"{path} cannot be used as a bench file.", problems)
    return bench


def _declared_uncertainty(system: SystemSection, catalogue: Catalogue, folder: Path) -> Uncertainty:
    """`u1g` and `u10g` serve a mass that has no row."""
    declared = Uncertainty()
    if system.uncertainty is not None:
        declared = read_uncertainty(system.uncertainty, catalogue, folder)
    stated = [mass for mass in MASSES if f"u{mass}" in system.model_fields_set]
    if stated and not declared:
        return Uncertainty.flat(system.u1g, system.u10g)
    left = [mass for mass in stated if mass not in declared.masses]
    return declared + Uncertainty.flat(system.u1g, system.u10g).at(left)


@dataclass
class _BandLoader:
    """Reads the tables of each band. It goes on past a bad one, so that all problems are named at once."""

    settings: BenchSettings
    folder: Path
    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def band(self, section: BandSection) -> Band:
        gain = self._gain(section.gain_db)
        slots = section.slots or [section] * len(self.settings.slots)
        return Band(section, gain, tuple(self._losses(slot) for slot in slots))

    def _gain(self, source: float | TableSource) -> LossTable | float:
        if isinstance(source, float):
            return source
        return self._table(source, is_gain=True) or math.nan

    def _losses(self, slot: LossesSection) -> dict[str, LossTable]:
        tables = {"forward": self._table(slot.forward_loss), "reflected": self._table(slot.reflected_loss)}
        return {port: table for port, table in tables.items() if table}

    def _table(self, source: TableSource | None, is_gain: bool = False) -> LossTable | None:
        if source is None:
            return None
        limits = self.settings.limits
        try:
            table = load_table(source, self.folder, limits.max_calibration_gap_mhz, is_gain=is_gain)
        except InputError as error:
            self.problems += [error.summary, *error.problems]
            return None
        self.remarks += table.remarks
        return table


def _with_new_sources(catalogue: Catalogue, settings: BenchSettings) -> Catalogue:
    """A certificate gives the target of a source that the catalogue has none for."""
    new = []
    for name, certificate in settings.certificates.items():
        for target in certificate.targets:
            if any(target.is_for(known) for known in catalogue.named(name)):
                continue
            source = from_certificate(name, target.distance_mm, target.frequency_mhz, target.sar1g, target.sar10g)
            if source:
                new.append(source)
    if not new:
        return catalogue
    return Catalogue(sources=(*catalogue.sources, *new), modulations=catalogue.modulations)
