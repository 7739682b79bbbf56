"""Reads and checks a bench file, with its catalogue and tables."""

import json
import math
import re
import tomllib
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from sarval_lab.bench.description import Band, Bench
from sarval_lab.bench.losses import LossTable, load_table
from sarval_lab.bench.mistakes import mistakes_in
from sarval_lab.bench.sections import TableSource
from sarval_lab.bench.settings import FORMAT_VERSION, BandSection, BenchSettings, with_stand_ins
from sequences.catalogue import Catalogue, from_certificate, load_catalogue
from sequences.errors import InputError, invalid
from sequences.files import read_bytes, read_text


def load_bench(path: str | Path) -> Bench:
    """Reads a bench file. No instrument is touched."""
    path = Path(path)
    bench = parse_bench(read_text(path), path)
    try:
        read_bytes(path).decode()
    except UnicodeDecodeError:
        if (
            not read_bytes(path).startswith((b"\xff\xfe", b"\xfe\xff"))
            and not json.dumps(tomllib.loads(bench.text), ensure_ascii=False, default=str).isascii()
        ):
            words = f"{path.name} is not UTF-8, so names in it may be garbled. Save it as UTF-8."
            return replace(bench, remarks=(words, *bench.remarks))
    return bench


def parse_settings(text: str, path: Path) -> BenchSettings:
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = " Write a Windows path in single quotes, and save as UTF-8." if re.search(r'"[^"\n]*\\', text) else ""
        raise InputError(f"{path} is not a bench file: {error}.{hint}") from None
    if isinstance(version := document.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, and this release reads {FORMAT_VERSION}. Upgrade.")
    try:
        unfilled: list[str] = []
        return BenchSettings.model_validate(with_stand_ins(document, unfilled) | {"unfilled": unfilled})
    except ValidationError as error:
        raise invalid(f"{path} cannot be used as a bench file.", error) from None


def parse_bench(text: str, path: Path) -> Bench:
    settings = parse_settings(text, path)
    folder, problems = path.parent, []
    files, remarks = [folder / name for name in settings.catalogue.files], list[str]()
    catalogue = _with_new_sources(load_catalogue(files, replace=settings.catalogue.replace, remarks=remarks), settings)

    def table(source: TableSource | None, is_gain: bool = False) -> LossTable | None:
        if source is None:
            return None
        try:
            found = load_table(source, folder, settings.limits.max_calibration_gap_mhz, is_gain=is_gain)
        except InputError as error:
            problems.extend([error.summary, *error.problems])
            return None
        remarks.extend(found.remarks)
        return found

    def band(section: BandSection) -> Band:
        gain, slots = section.gain_db, section.slots or [section] * len(settings.slots)
        return Band(
            section,
            gain if isinstance(gain, float) else table(gain, is_gain=True) or math.nan,
            tuple(
                {port: found for port in ("forward", "reflected") if (found := table(getattr(slot, f"{port}_loss")))}
                for slot in slots
            ),
        )

    bands = tuple(map(band, settings.all_bands))
    bench = Bench(path, text, settings, catalogue, bands, tuple(dict.fromkeys(remarks)))
    if problems := problems + list(mistakes_in(bench)):
        raise InputError(f"{path} cannot be used as a bench file.", problems)
    return bench


def _with_new_sources(catalogue: Catalogue, settings: BenchSettings) -> Catalogue:
    """A certificate gives the target of a source that the catalogue has none for."""
    new = [
        source
        for name, certificate in settings.certificates.items()
        for target in certificate.targets
        if not any(map(target.is_for, catalogue.named(name)))
        and (source := from_certificate(name, target.distance_mm, target.frequency_mhz, target.sar1g, target.sar10g))
    ]
    return Catalogue(sources=(*catalogue.sources, *new), modulations=catalogue.modulations) if new else catalogue
