"""Reads an export as the bench file describes it, and checks that it is the result of the measurement in hand."""

import re
from collections.abc import Mapping
from html.parser import HTMLParser

from drivers.errors import BadReading, PassedOver
from drivers.roles import SarRequest, SarResult
from drivers.sar.values import RESULT_FIELDS
from sarval_lab.bench.description import Bench
from sarval_lab.bench.exports.dasy5 import read_dasy5
from sarval_lab.bench.exports.fields import SAR_FIELDS, Export
from sarval_lab.bench.exports.tables import read_table
from sarval_lab.bench.instrument_sections import FolderSar
from sequences.files import decode

_SAME_MHZ = 0.5
_HTML = re.compile(r"<(?:html|body|br|p|div|table)\b[^<>]*>", re.IGNORECASE)


def exports_in(content: bytes, sar: FolderSar) -> list[Export]:
    """Raises `PassedOver` for a file that may still be growing, and `ValueError` for one that cannot be read."""
    text = decode(content)
    if sar.ends_with_newline and not text.lower().endswith(("\n", "\r", "</html>")):
        raise PassedOver("its last line is not ended. If this system writes so, set sar.ends_with_newline = false")
    if _HTML.search(text):
        text = _text_of(text)
    text = "\n".join(text.splitlines())
    if sar.format == "dasy5":
        return read_dasy5(text)
    if sar.patterns:
        return [_by_patterns(text, sar.patterns)]
    return [read_table(text, sar.columns)]


def result_of(export: Export, original: str = "") -> SarResult:
    missing = [name for name in SAR_FIELDS if name not in export.values]
    if missing:
        raise ValueError(f"it gives no {' and no '.join(missing)}. The system must report both 1 g and 10 g")
    values = {name: export.values[name] for name in RESULT_FIELDS if name in export.values}
    return SarResult(**values, original=original)


def result_for(bench: Bench, sar: FolderSar, name: str, content: bytes, request: SarRequest) -> SarResult:
    """Raises `PassedOver` unless the file holds this request's result, and `BadReading` if that cannot be used."""
    try:
        export = _chosen(exports_in(content, sar), request)
        _require_same_conditions(bench, export, request)
        return result_of(export, f"{name}\n{decode(content)}")
    except ValueError as error:
        raise BadReading(f"{name}: {error}.") from None


def _chosen(exports: list[Export], request: SarRequest) -> Export:
    named = [each for each in exports if each.texts.get("id", "").casefold() == request.id.casefold()]
    unnamed = [each for each in exports if "id" not in each.texts]
    fitting = named or [each for each in unnamed if _has_frequency(each, request)]
    if len(fitting) > 1:
        raise ValueError(
            f"it holds {len(fitting)} results that fit this measurement. Put the request's id in the job's name"
        )
    if fitting:
        return fitting[0]
    if unnamed:
        raise PassedOver(f"it is for {unnamed[-1].values['frequency_mhz']:g} MHz, not {request.frequency_mhz:g} MHz")
    raise PassedOver(f"its id is '{exports[-1].texts['id']}', not '{request.id}'")


def _has_frequency(export: Export, request: SarRequest) -> bool:
    return abs(export.values.get("frequency_mhz", request.frequency_mhz) - request.frequency_mhz) < _SAME_MHZ


def _require_same_conditions(bench: Bench, export: Export, request: SarRequest) -> None:
    if not _has_frequency(export, request):
        raise ValueError(
            f"the system was set to {export.values['frequency_mhz']:g} MHz, not {request.frequency_mhz:g} MHz"
        )
    modulation = bench.catalogue.modulation(request.modulation)
    uid = export.texts.get("uid")
    if modulation and modulation.uid and uid and uid != modulation.uid:
        raise ValueError(f"the system was set to UID {uid}, and {modulation.name} is UID {modulation.uid}")
    report = bench.settings.report
    probe = export.texts.get("probe", "")
    if _is_another_probe(probe, report.probe_serial):
        raise ValueError(f"it was measured with the probe {probe}, and report.probe_serial is {report.probe_serial}")


def _is_another_probe(used: str, declared: str) -> bool:
    """The last number that an export gives for its probe is the serial number."""
    used_numbers = _numbers_in(used)
    declared_numbers = _numbers_in(declared)
    if not used_numbers or not declared_numbers:
        return False
    return used_numbers[-1] not in declared_numbers


def _numbers_in(text: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", text)]


def _by_patterns(text: str, patterns: Mapping[str, str]) -> Export:
    found = {name: list(dict.fromkeys(re.findall(pattern, text, re.MULTILINE))) for name, pattern in patterns.items()}
    missing = [name for name, texts in found.items() if not texts]
    if missing:
        raise PassedOver(f"nothing in it fits the pattern of {', '.join(missing)}")
    export = Export()
    for name, texts in found.items():
        if len(texts) > 1:
            raise ValueError(f"the pattern of {name} finds {len(texts)} different values")
        export.take(name, texts[0])
    return export


class _Text(HTMLParser):
    """Gathers what a browser would show, with a tab between the cells of a table."""

    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag in ("br", "p", "div", "tr", "li", "hr", "h1", "h2", "h3", "h4"):
            self.parts.append("\n")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th"):
            self.parts.append("\t")
        elif tag in ("p", "div", "table"):
            self.parts.append("\n")

    def handle_data(self, data: str) -> None:
        if self.cdata_elem is None:  # Not a script or a style.
            self.parts.append(re.sub(r"\s+", " ", data))


def _text_of(page: str) -> str:
    parser = _Text()
    parser.feed(page)
    parser.close()
    lines = "".join(parser.parts).split("\n")
    return "\n".join(line.strip(" ").removesuffix("\t") for line in lines)
