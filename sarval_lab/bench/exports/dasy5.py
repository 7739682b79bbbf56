"""The result text of DASY4, DASY5 and DASY52, as labs' public filings show it. No native export has been seen."""

import re
from collections import defaultdict

from drivers.errors import PassedOver
from sarval_lab.bench.exports.fields import Export
from sequences.sheets.units import quantity

_NUMBER = r"[-+−–\u2010\u2011]?\s*\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_SCAN = re.compile(r"^(.*?)(?:Zoom|Area|Z|Volume)\s+Scan\b(?:[^:=]{0,80}?/\s*(Cube)\s+\d+)?", re.MULTILINE)
_SIGNAL = re.compile(r"Communication\s+System\s*:")
_REQUEST_ID = re.compile(r"(?<![0-9a-z])[0-9a-f]{12}(?![0-9a-z])", re.IGNORECASE)
_SPACE_AFTER_SIGN = re.compile(r"(?<=^[-+−–\u2010\u2011]) ")
_IN_A_CUBE = {
    "sar1g": rf"SAR\s*\(\s*1\s*g\s*\)\s*=\s*({_NUMBER}\s*m?W/k?g)",
    "sar10g": rf"SAR\s*\(\s*10\s*g\s*\)\s*=\s*({_NUMBER}\s*m?W/k?g)",
    "drift_db": rf"Power\s*Drift\s*=\s*({_NUMBER}\s*(?:dB|%)|[^;\n]*)",
}
_IN_THE_HEAD = {
    "frequency_mhz": rf"Frequency\s*:\s*({_NUMBER}\s*[MG]Hz)",
    "uid": r"\bUID\s*(\d+)",
    "liquid_c": rf"Liquid\s+Temp\w*\.?\s*(?:\(.{{1,2}}\))?\s*[:=]\s*({_NUMBER}(?:\s*°\s*F)?)",
    "conductivity": rf"=\s*({_NUMBER}\s*(?:S|mho)/m)",
    "permittivity": rf"(?:S|mho)/m\s*[;,]\s*[^=;]{{0,8}}=\s*({_NUMBER})",
    "probe": r"Probe\s*:\s*([^;]{1,40}?SN\s*:?\s*\d+)",
    "probe_calibrated": r"Probe\s*:(?:(?!Electronics).){0,200}?Calibrated\s*:\s*([^;\n]+)",
}


def read_dasy5(text: str) -> list[Export]:
    """One result for each job. Of a job's cubes, the larger value of each mass counts, and the larger drift."""
    scans = list(_SCAN.finditer(text))
    scan_starts = [scan.start() for scan in scans]
    record_starts = [signal.start() for signal in _SIGNAL.finditer(text)]
    jobs: dict[tuple[int, str], list[Export]] = defaultdict(list)
    for scan in scans:
        is_cube = scan[2] is not None
        if not is_cube:
            continue
        record_start = max((at for at in record_starts if at < scan.start()), default=0)
        end = min((at for at in (*scan_starts, *record_starts) if at > scan.start()), default=len(text))
        cube = _found(_IN_A_CUBE, text[scan.end() : end])
        jobs[record_start, _job_name(text, scan)].append(cube)
    if not jobs:
        raise PassedOver("it holds no result of a zoom scan")
    results = []
    for (record_start, job), cubes in jobs.items():
        head_end = min(at for at in scan_starts if at >= record_start)
        results.append(_result_of_job(job, text[record_start:head_end], cubes))
    return results


def liquid_in(text: str) -> tuple[float | None, float | None]:
    """The permittivity and the conductivity that a file of one record states."""
    return _only_value("permittivity", text), _only_value("conductivity", text)


def _job_name(text: str, scan: re.Match[str]) -> str:
    """Without its spaces. A long name wraps, so it may begin in the line before."""
    name = scan[1]
    lines_before = text[: scan.start()].splitlines()
    if lines_before and not re.search("[=:]", lines_before[-1]):
        name = lines_before[-1] + name
    return "".join(name.split())


def _result_of_job(job: str, head: str, cubes: list[Export]) -> Export:
    result = _found(_IN_THE_HEAD, head)
    for name in _IN_A_CUBE:
        values = [cube.values[name] for cube in cubes if name in cube.values]
        is_in_every_cube = len(values) == len(cubes)
        if values and (is_in_every_cube or name == "drift_db"):
            result.values[name] = max(values, key=abs)
    request_id = _REQUEST_ID.search(job)
    if request_id:
        result.texts["id"] = request_id[0]
    return result


def _only_value(name: str, text: str) -> float | None:
    """None if the text states no such value, or several that differ."""
    values = set()
    for stated in re.findall(_IN_THE_HEAD[name], text, re.IGNORECASE):
        digits = re.sub(r"\s*(S|mho)/m$", "", stated, flags=re.IGNORECASE)
        values.add(quantity(digits, {}))
    if len(values) != 1:
        return None
    return values.pop()


def _found(patterns: dict[str, str], text: str) -> Export:
    export = Export()
    for name, pattern in patterns.items():
        match = re.search(pattern, text, re.DOTALL | re.IGNORECASE)
        if match:
            in_one_line = " ".join(match[1].split())
            export.take(name, _SPACE_AFTER_SIGN.sub("", in_one_line))
    return export
