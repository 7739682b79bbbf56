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
    scans, signals = list(_SCAN.finditer(text)), [each.start() for each in _SIGNAL.finditer(text)]
    starts = [each.start() for each in scans]
    jobs: dict[tuple[int, str], list[Export]] = defaultdict(list)
    for scan in (each for each in scans if each[2]):
        record = max((at for at in signals if at < scan.start()), default=0)
        end = min((at for at in (*starts, *signals) if at > scan.start()), default=len(text))
        line_before = text[: scan.start()].splitlines()[-1:]
        job = "".join([*(line for line in line_before if not re.search("[=:]", line)), scan[1]])  # A long name wraps.
        jobs[record, "".join(job.split())].append(_found(_IN_A_CUBE, text[scan.end() : end]))
    if not jobs:
        raise PassedOver("it holds no result of a zoom scan")
    results = []
    for (record, job), cubes in jobs.items():
        result = _found(_IN_THE_HEAD, text[record : min(at for at in starts if at >= record)])
        for name in _IN_A_CUBE:
            values = [cube.values[name] for cube in cubes if name in cube.values]
            if values and (name == "drift_db" or len(values) == len(cubes)):
                result.values[name] = max(values, key=abs)
        if request_id := _REQUEST_ID.search(job):
            result.texts["id"] = request_id[0]
        results.append(result)
    return results


def liquid_in(text: str) -> tuple[float | None, float | None]:
    """The permittivity and the conductivity that a file of one record states."""
    found = {
        name: {
            quantity(re.sub(r"\s*(S|mho)/m$", "", each, flags=re.I), {})
            for each in re.findall(_IN_THE_HEAD[name], text, re.I)
        }
        for name in ("permittivity", "conductivity")
    }
    permittivity, conductivity = (each.pop() if len(each) == 1 else None for each in found.values())
    return permittivity, conductivity


def _found(patterns: dict[str, str], text: str) -> Export:
    export = Export()
    for name, pattern in patterns.items():
        if match := re.search(pattern, text, re.DOTALL | re.IGNORECASE):
            export.take(name, re.sub(r"(?<=^[-+−–\u2010\u2011]) ", "", " ".join(match[1].split())))
    return export
