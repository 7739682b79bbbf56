"""The virtual SAR system: its SCPI interface, and a macro that exports results into a folder."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from simulators.instruments.scpi import HERTZ, Call, ScpiDevice, ScpiError, in_quotes, real, string
from simulators.physics import Physics, Scan

REQUEST_FILE = "request.json"
_DASY5 = """Test Laboratory: Virtual SAR system
Communication System: UID {uid}, {modulation}; Frequency: {frequency_mhz:g} MHz;Duty Cycle: 1:1
Liquid Temperature: {liquid_c:.1f}

Validation/{id}/Zoom Scan (7x7x7)/Cube 0: Measurement grid: dx=5mm, dy=5mm, dz=5mm
Reference Value = 20.00 V/m; Power Drift = {drift_db:.2f} dB
SAR(1 g) = {sar1g:g} W/kg; SAR(10 g) = {sar10g:g} W/kg
"""
EXPORT_COLUMNS = {
    "id": "Measurement",
    "sar1g": "psSAR 1g [W/kg]",
    "sar10g": "psSAR 10g [W/kg]",
    "u1g": "U 1g",
    "u10g": "U 10g",
    "drift_db": "Drift [dB]",
    "liquid_c": "Liquid [°C]",
}
_WRITE_S = 0.5
_KEPT_EXPORTS = 20


class SarSystem(ScpiDevice):
    def __init__(self, physics: Physics) -> None:
        super().__init__(physics)
        self.identity = f"sarval-lab,Virtual SAR system,{physics.layout.serial},1.0 simulated"
        self._label = ""
        self.setting("CONFigure:FREQuency", "frequency", real(4e6, 1e10, HERTZ), 1e9)
        self.setting("CONFigure:MODulation", "modulation", string, "M1", text=True)
        self.on("INITiate", self._initiate)
        self.on("ABORt", lambda call: self._abort())
        self.on("MEASure:STATe?", self._state)
        self.on("FETCh?", self._fetch)

    def reset(self) -> None:
        super().reset()
        self._abort()

    def _abort(self) -> None:
        self.physics.scan = None

    def _initiate(self, call: Call) -> None:
        if self._state(call) == "BUSY":
            raise ScpiError(-213)
        name = string(call.only()) if call.arguments else ""
        self._label = f"{in_quotes(name)},{self.get('frequency') / 1e6:g}"
        self.physics.start_scan()

    def _state(self, call: Call) -> str:
        scan = self.physics.scan
        if scan is None:
            return "IDLE"
        if scan.result:
            return "DONE"
        return "BUSY"

    def _fetch(self, call: Call) -> str:
        scan = self.physics.scan
        if not (scan and scan.result):
            raise ScpiError(-230)
        values = [f"{value:g}" for value in scan.result.values()]
        return ",".join([self._label, *values])


class _Rest(NamedTuple):
    """The end of an export, which is written a moment after its beginning."""

    due_at: float
    path: Path
    data: bytes


class FolderExporter:
    """Measures when a request file appears. Like a real export, its file is half written for a moment."""

    def __init__(self, physics: Physics, folder: Path) -> None:
        self._physics = physics
        self._layout = physics.layout
        self._folder = folder
        self._request: dict[str, Any] = {}
        self._scan: Scan | None = None
        self._rest: _Rest | None = None
        self._count = 0
        folder.mkdir(parents=True, exist_ok=True)
        physics.on_advance.append(self._act)

    def _act(self) -> None:
        rest = self._rest
        if rest and self._physics.time >= rest.due_at:
            with rest.path.open("ab") as file:
                file.write(rest.data)
            self._rest = None
        if self._scan and self._scan.result:
            self._export(self._scan.result)
            self._scan = None
        try:
            request = json.loads((self._folder / REQUEST_FILE).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return
        if request["id"] != self._request.get("id"):
            self._scan = self._physics.start_scan()
            self._request = request

    def _export(self, result: dict[str, float]) -> None:
        if self._layout.exports_dasy5:
            data = self._as_dasy5(result)
            suffix = "txt"
        else:
            data = self._as_csv(result)
            suffix = "csv"
        self._count += 1
        path = self._folder / f"result-{self._count % _KEPT_EXPORTS}.{suffix}"
        path.write_bytes(data[:-4])
        self._rest = _Rest(self._physics.time + _WRITE_S, path, data[-4:])

    def _as_csv(self, result: dict[str, float]) -> bytes:
        values = [f"{value:g}".replace(".", ",") for value in result.values()]
        header = ";".join(EXPORT_COLUMNS.values())
        row = ";".join([self._request["id"], *values])
        return f"Virtual SAR system\r\n{header}\r\n{row}\r\n".encode("cp1252")

    def _as_dasy5(self, result: dict[str, float]) -> bytes:
        catalogue = self._layout.catalogue
        modulation = catalogue.modulation(self._request["modulation"])
        uid = modulation.uid if modulation else 0
        return _DASY5.format(**self._request, **result, uid=uid).encode()
