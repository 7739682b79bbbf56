"""Takes an instrument's table of commands as a person would write it, and says where a stray setting belongs."""

from dataclasses import fields
from typing import Any

from pydantic import BeforeValidator

from drivers.commands import Proved
from drivers.meters.commands import Status

_LISTS = ("setup", "settings", "cw", "pulse", "waveform", "select", "home")
_BESIDE_THE_RESOURCE = ("line_end", "baud_rate", "timeout_s", "channel")


def as_written(kind: type) -> BeforeValidator:
    return BeforeValidator(lambda table: tidied(table, kind))


def tidied(table: Any, kind: type) -> Any:
    """One command may stand where a list of them can."""
    if not isinstance(table, dict):
        return table
    _require_known(table, kind)
    tidy = {}
    for name, value in table.items():
        if name == "channels" and isinstance(value, dict):
            tidy[name] = {channel: _listed(commands, name) for channel, commands in value.items()}
        elif name in _LISTS:
            tidy[name] = _listed(value, name)
        else:
            _require_known(value, Status if name == "status" else Proved, f" of {name}")
            tidy[name] = value
    return tidy


def _listed(commands: Any, name: str) -> Any:
    if isinstance(commands, str | dict):
        commands = [commands]
    if not isinstance(commands, list):
        return commands
    for each in commands:
        if isinstance(each, str) and name != "setup":
            raise ValueError(f'{name} needs its proof: {{ set = "{each}", ask = "…", reads = "…" }}')
        _require_known(each, Proved, f" of {name}")
    return commands


def _require_known(table: Any, kind: type, where: str = "") -> None:
    if not isinstance(table, dict):
        return
    known = [field.name for field in fields(kind)]
    for name in table:
        if name in known:
            continue
        if name in _BESIDE_THE_RESOURCE:
            raise ValueError(f"{name} belongs in the instrument's own table, beside its resource")
        if name == "answers":
            raise ValueError(
                "answers is not needed: whatever an instrument answers to a setting is read and passed over"
            )
        raise ValueError(f"{name} is not a known setting{where}. These are: {', '.join(known)}")
