"""A generator, a meter and a positioner in a dialect that is not SCPI, and plug-ins for each role."""

import math
import socket
from dataclasses import replace

from sarval_lab import Identity
from simulators.instruments.scpi import Device
from simulators.server import InstrumentServer

_LETTERS = {"x": "X", "y": "Y", "angle": "Z"}


class _Stranger(Device):
    """Each line is a word and perhaps a value. A word alone asks for its value, and the reply repeats the word."""

    def __init__(self, physics, name, values):
        super().__init__(physics)
        self.name, self.defaults, self.values, self.error, self.deaf_to = name, values, dict(values), 0, ()

    def handle(self, line):
        word, _, value = line.strip().partition(" ")
        if word == "WHO":
            return f"{self.name} REV 3"
        if word == "FAULT":
            error, self.error = self.error, 0
            return f"E {error}"
        if word not in self.values or (word == "WAVE" and value not in ("", "NONE", *self.physics.layout.waveforms)):
            self.error = 17
        elif not value:
            return (
                self.values[word]
                if self.values[word][-1:].isalpha() or word == "WAVE"
                else f"{word} {self.values[word]} U"
            )
        elif word not in self.deaf_to:
            self.values[word] = value
            self.update()
        return None

    def restart(self):
        self.values = dict(self.defaults)
        self.update()

    def update(self):
        pass


class Generator(_Stranger):
    def __init__(self, physics):
        values = {"RF": "DOWN", "MHZ": "100", "DB": "-20", "CHOP": "NO", "EVERY": "1", "FOR": "1", "WAVE": "NONE"}
        super().__init__(physics, "ACME SG-1", values)

    def update(self):
        values, layout = self.values, self.physics.layout
        duty = float(values["FOR"]) / float(values["EVERY"]) if values["CHOP"] == "YES" else 1.0
        wave = layout.catalogue.modulation(layout.waveforms.get(values["WAVE"], "M1"))
        self.physics.output = replace(
            self.physics.output,
            on=values["RF"] == "UP",
            frequency_mhz=float(values["MHZ"]),
            level_dbm=float(values["DB"]),
            par_db=wave.par_db - 10 * math.log10(duty),
            bandwidth_mhz=wave.bandwidth_mhz,
            duty=duty,
            period_s=float(values["EVERY"]) / 1000 if duty < 1 else None,
        )
        self.physics.changed()


class Meter(_Stranger):
    def __init__(self, physics, sensors):
        super().__init__(physics, "ACME PM-2", {"GHZ1": "0.05", "GHZ2": "0.05", "SHOW": "DBM"})
        self.sensors = sensors

    def handle(self, line):
        word, channel = line.strip()[:-1], line.strip()[-1:]
        if word == "NULL":
            return self.sensors[int(channel) - 1].zero()
        if word != "GO":
            return super().handle(line)
        sensor = self.sensors[int(channel) - 1]
        self.work(0.2)
        sensor.measure(1e9 * float(self.values[f"GHZ{channel}"]), 0.2)
        value = 1000 * sensor.reading("W", 0) if self.values["SHOW"] == "MW" else sensor.reading("DBM", 0)
        return f"P{channel} {value:.6E}"


class Positioner(_Stranger):
    """It needs some looks to arrive, and after a restart it takes wherever it stands for zero until it is homed."""

    def __init__(self, physics):
        super().__init__(physics, "ACME XY-3", {"X": "0", "Y": "0", "Z": "0", "HOMED": "NO"})
        self.zero = dict.fromkeys("XYZ", 0.0)
        self.looks_left = 0
        self.homings = 0

    def handle(self, line):
        word = line.strip()
        if word == "HOME":
            self.homings += 1
            self.zero = dict.fromkeys("XYZ", 0.0)
            line = "HOMED YES"
            self.values |= dict.fromkeys("XYZ", "0")
        if word in self.zero and self.looks_left:
            self.looks_left -= 1
            return f"{word} 999 U"
        return super().handle(line)

    def restart(self):
        self.zero = {letter: self.physics.machine[letter] for letter in "XYZ"}
        self.values = dict(self.defaults)

    def update(self):
        self.physics.log("move")
        self.looks_left = 1
        self.physics.machine |= {letter: float(self.values[letter]) + self.zero[letter] for letter in "XYZ"}


def attach(lab):
    """Puts both on the lab's virtual bench. Gives them, and their resources."""
    devices = Generator(lab.physics), Meter(lab.physics, list(lab.virtual.sensors.values()))
    servers = [
        InstrumentServer(name, each, lab.faults) for name, each in zip(("generator", "meter"), devices, strict=True)
    ]
    return devices, servers


def _proved(word, value):
    return {"set": f"{word} {value}", "ask": word, "reads": value}


_COMMON = {"identify": "WHO", "identity_has": "ACME", "done": "", "errors": "FAULT"}
GENERATOR_COMMANDS = _COMMON | {
    "on": _proved("RF", "UP"),
    "off": _proved("RF", "DOWN"),
    "frequency": _proved("MHZ", "{frequency_mhz}"),
    "level": _proved("DB", "{level_dbm:.2f}"),
    "lowest_dbm": -127,
    "cw": [_proved("CHOP", "NO"), _proved("WAVE", "NONE")],
    "pulse": [
        _proved("WAVE", "NONE"),
        _proved("EVERY", "{period_ms}"),
        _proved("FOR", "{width_ms}"),
        _proved("CHOP", "YES"),
    ],
    "waveform": [_proved("CHOP", "NO"), _proved("WAVE", "{waveform}")],
}
METER_COMMANDS = _COMMON | {
    "settings": [_proved("SHOW", "MW")],
    "frequency": _proved("GHZ{channel}", "{frequency_ghz}"),
    "zero": "NULL{channel}",
    "read": "GO{channel}",
    "unit": "mW",
}
POSITIONER_COMMANDS = _COMMON | {
    "home": {"set": "HOME", "ask": "HOMED", "reads": "YES"},
    "x": _proved("X", "{position}"),
    "y": _proved("Y", "{position}"),
    "angle": _proved("Z", "{position}"),
}


class _Plugin:
    def __init__(self, resource):
        self.socket = socket.create_connection(("127.0.0.1", int(resource.split("::")[2])), 1)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.lines = self.socket.makefile("r")

    def send(self, line):
        self.socket.sendall(f"{line}\n".encode())

    def ask(self, word):
        self.send(word)
        words = self.lines.readline().split()
        return words[0] if len(words) == 1 else words[1]

    def initialise(self):
        return Identity("ACME", self.ask("WHO"))

    def close(self):
        self.lines.close()
        self.socket.close()


class GeneratorPlugin(_Plugin):
    def set(self, name, value):
        if name == "pulse":
            self.send(f"EVERY {1000 * value[0]}\nFOR {1000 * value[1]}\nCHOP YES" if value else "CHOP NO")
        elif name in ("output", "waveform"):
            self.send(f"RF {'UP' if value else 'DOWN'}" if name == "output" else f"WAVE {value or 'NONE'}")
        else:
            self.send(f"{'DB' if name == 'level_dbm' else 'MHZ'} {value}")

    def get(self, name):
        return {
            "lowest_dbm": lambda: -127,
            "output": lambda: self.ask("RF") == "UP",
            "level_dbm": lambda: float(self.ask("DB")),
            "frequency_mhz": lambda: float(self.ask("MHZ")),
            "waveform": lambda: self.ask("WAVE").removeprefix("NONE") or None,
            "pulse": lambda: (
                [float(self.ask(each)) / 1000 for each in ("EVERY", "FOR")] if self.ask("CHOP") == "YES" else None
            ),
        }[name]()


class MeterPlugin(_Plugin):
    def __init__(self, resource, channel):
        super().__init__(resource)
        self.channel, self.period_s = channel, None

    def set(self, name, value):
        if name == "period_s":
            self.period_s = value
        else:
            self.send(f"SHOW MW\nGHZ{self.channel} {value / 1000}")

    def get(self, name):
        return self.period_s if name == "period_s" else 1000 * float(self.ask(f"GHZ{self.channel}"))

    def zero(self):
        self.send(f"NULL{self.channel}")
        self.ask("FAULT")

    def read_w(self):
        return float(self.ask(f"GO{self.channel}")) / 1000


class PositionerPlugin(_Plugin):
    def set(self, name, value):
        self.send(f"{_LETTERS[name]} {value}")

    def get(self, name):
        return float(self.ask(_LETTERS[name]))


class SwitchPlugin(_Plugin):
    """For the Mini-Circuits box, which greets with an empty line."""

    def __init__(self, resource):
        super().__init__(resource)
        self.lines.readline()

    def initialise(self):
        return Identity("Mini-Circuits", self.ask("MN?"))

    def set(self, name, value):
        self.ask(f"SETP={value}")

    def get(self, name):
        return int(self.ask("SWPORT?"))
