"""Describes the public surface as flat lines of text, so that a release's lines can be looked for in a later one.

At a release, add the lines that `python -m tests.surface.describe` prints to released.txt. Remove none.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import signal
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pydantic

import sarval_lab
from sarval_lab.cli import main
from tests.console import console
from tests.lab import TWO_SLOTS, open_lab, write_list
from tests.worksheets import filled, save


def invoke(*arguments):
    """The command's standard output, from this process."""
    handlers = {number: signal.getsignal(number) for number in signal.valid_signals() if number <= signal.SIGTERM}
    handlers.pop(getattr(signal, "SIGKILL", None), None)
    with (
        mock.patch.object(sys, "argv", ["sarval", *map(str, arguments)]),
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main()
    for number, handler in handlers.items():
        signal.signal(number, handler)
    return output.getvalue()


def commands(*path):
    text = invoke(*path, "--help")
    name = " ".join(["sarval", *path])
    yield f"command {name}"
    sections = dict(re.findall(r"^(\w+):\n((?:  .*\n)+)", text, re.MULTILINE))
    for place, argument in enumerate(re.findall(r"^  (\S+)", sections.get("Arguments", ""), re.MULTILINE), start=1):
        yield f"command {name}: argument {place} {argument.strip('[]{}<>').lower()}"
    for entry in re.split(r"^  (?=-)", sections["Options"], flags=re.MULTILINE)[1:]:
        head = re.split(r"  |\n", entry)[0]
        need = "" if "required]" in entry else " (optional)"
        choices = re.search(r"[<\[](\w+(?:\|\w+)+)[>\]]", head)
        for option in re.findall(r"(?<![\w<=])--?[a-z][\w-]*", head):
            yield f"command {name}: {option}"
            yield f"command {name}: {option}{need}"
            yield from (f"command {name}: {option} {choice}" for choice in (choices[1].split("|") if choices else ()))
    for command in re.findall(r"^  (\S+)", sections.get("Commands", ""), re.MULTILINE):
        yield from commands(*path, command)


def keys(label, value):
    if isinstance(value, list):
        for each in value:
            yield from keys(f"{label}[]", each)
    elif isinstance(value, dict):
        for key, each in value.items():
            yield f"{label}.{key}"
            yield from keys(f"{label}.{key}", each)


def json_keys(lab):
    folder, bench = lab.folder, lab.bench.path
    listed, model, campaign, out = write_list(folder / "list.csv"), folder / "m.json", folder / "v", folder / "o.csv"
    small = ("--seed", 2, "--training-size", 150, "--test-size", 20, "--population", 50, "--set", "max_nrmse=0.9")
    for arguments in (
        ("bench", "init", folder / "new.toml"),
        ("bench", "check", bench),
        ("bench", "off", bench),
        ("sample", "--size", 5, "-o", out),
        ("plan", listed, "--bench", bench),
        ("run", listed, "--bench", bench, "--campaign", lab.directory),
        ("remeasure", lab.directory, "--points", 1, "--reason", "To see"),
        ("status", lab.directory),
        ("export", lab.directory, "-o", out),
        ("verify", out),
        ("report", lab.directory, "-o", folder / "report.pdf"),
        ("validate", "--bench", bench, "--campaign", campaign, *small),
        ("model", "create", campaign / "training.csv", "-o", model),
        ("model", "confirm", model, campaign / "test.csv"),
        ("model", "search", model, "--population", 50, "--no-refine", "-o", out),
        ("model", "predict", model, listed, "-o", out),
        ("model", "export", model, "-o", folder / "site.json"),
        ("bench", "calibrate", bench),
    ):
        name = " ".join(arguments[: 2 if arguments[0] in ("bench", "model") else 1])
        yield from keys(f"json {name}", json.loads(invoke(*arguments, "--json")))
    yield from keys("json of bad input", json.loads(invoke("status", folder / "none", "--json")))
    yield from (f"truth log {event['event']}.{key}" for event in lab.truth for key in event)


def json_keys_of_later_commands(lab):
    """After `json_keys`, whose campaigns and model it uses."""
    folder, bench = lab.folder, lab.bench.path
    by_hand, checked = folder / "by-hand", folder / "check"

    def keys_of(name, *arguments):
        return keys(f"json {name}", json.loads(invoke(*name.split(), *arguments, "--json")))

    yield from keys_of("audit", lab.directory)
    yield from keys_of(
        "hunt", "--model", folder / "m.json", "--bench", bench, "--campaign", folder / "h", "--points", 10
    )
    yield from keys_of("bench commission", bench)
    yield from keys_of("validate --by-hand", "--campaign", by_hand, "--seed", 2)
    results = save(folder / "results.csv", filled(by_hand / "to-measure.csv")[:3])
    yield from keys_of("submit", by_hand, results)
    lab.edit({"system_check": [{"source": "D2450", "distance_mm": 10, "power_dbm": 20}]})
    yield from keys_of("system-check", "--bench", bench, "--campaign", checked)
    yield from keys_of("history", checked)
    lab.edit({"sar": {"driver": "folder", "folder": "exports"}})
    (folder / "export.csv").write_text("sar1g,sar10g\n2.0,1.4\n")
    yield from keys_of("bench read-export", bench, folder / "export.csv")


def routes(lab):
    with console(lab) as client:
        schema = client.get(f"http://127.0.0.1:{client.port}/openapi.json").json()

    def fields(label, node):
        if "$ref" in node:
            node = schema["components"]["schemas"][node["$ref"].rpartition("/")[2]]
        for each in (*node.get("anyOf", ()), *([node["items"]] if "items" in node else ())):
            yield from fields(label, each)
        for name, each in node.get("properties", {}).items():
            yield f"{label}.{name}"
            if " request" in label and name not in node.get("required", ()):
                yield f"{label}.{name} (optional)"
            yield from fields(f"{label}.{name}", each)

    for path, methods in schema["paths"].items():
        for method, route in methods.items():
            label = f"route {method.upper()} {path}"
            yield label
            for each in route.get("parameters", ()):
                yield f"{label} {each['in']} {each['name']}{'' if each['required'] else ' (optional)'}"
            bodies = {"request": route.get("requestBody", {})}
            bodies |= {code: body for code, body in route["responses"].items() if code.startswith("2")}
            for part, body in bodies.items():
                yield f"{label} {part}"
                for content in body.get("content", {}).values():
                    yield from fields(f"{label} {part}", content["schema"])


def signature(label, function):
    yield label
    for place, each in enumerate(inspect.signature(function).parameters.values(), start=1):
        yield f"{label}({each.name})"
        if each.kind == each.POSITIONAL_OR_KEYWORD:
            yield f"{label}({each.name} in place {place})"
        if each.default is not each.empty:
            yield f"{label}({each.name} is optional)"


def members(label, thing):
    kind = thing if isinstance(thing, type) else type(thing)
    names = {*dir(thing), *getattr(kind, "model_fields", ())}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for name in sorted(names - {*dir(pydantic.BaseModel), *dir(Exception)}):
        if not name.startswith("_"):
            function = inspect.getattr_static(kind, name, None)
            yield from signature(f"{label}.{name}", function) if inspect.isfunction(function) else [f"{label}.{name}"]


def python_names(lab):
    for name in sarval_lab.__all__:
        label, thing = f"python {name}", getattr(sarval_lab, name)
        yield label
        if isinstance(thing, type):
            yield from members(label, thing)
        with contextlib.suppress(ValueError):  # A plain exception has no signature.
            yield from signature(label, thing)
    outcome = lab.run()
    given = {
        "outcome": outcome,
        "outcome.verdict": outcome.verdict,
        "outcome.verdict.steps[]": outcome.verdict.steps[0],
        "bench": lab.bench,
        "controls.desk": lab.controls.desk,
        "controls.live": lab.controls.live,
        "controls.live.snapshot": lab.controls.live.snapshot,
    }
    for label, thing in given.items():
        yield from members(f"python {label}", thing)


def surface(folder):
    with open_lab(folder, TWO_SLOTS, seed=2) as lab:
        return {*commands(), *python_names(lab), *routes(lab), *json_keys(lab), *json_keys_of_later_commands(lab)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print("\n".join(sorted(surface(Path(scratch)))))
