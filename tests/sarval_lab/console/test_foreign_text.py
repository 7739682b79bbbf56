"""Text from outside that cannot be encoded is escaped, and breaks no output."""

import json
from unittest import mock

import pytest

from drivers.errors import InstrumentError, Refused
from drivers.generators.plugin import PluginGenerator
from drivers.plugins import GENERATORS
from drivers.roles import Identity
from drivers.text import writable
from sarval_lab.campaign.entries import InstrumentInfo
from sarval_lab.console.events import EventLog
from sarval_lab.operator.status import RunStatus
from sequences.judging import Result
from tests.console import console
from tests.lab import install_plugin
from tests.short_records import a_reading, a_start, new_record
from tests.support import wait_until

BAD = "\udcff\x00"
ESCAPED = r"\udcff\x00"


def test_ordinary_text_stays_as_it_is():
    assert writable("Zoë\t±1 µW 📡\r\n") == "Zoë\t±1 µW 📡\r\n"


@pytest.mark.parametrize("kind", [OSError, Refused])
def test_what_a_plug_in_raises_is_escaped(monkeypatch, tmp_path, kind):
    install_plugin(monkeypatch, tmp_path, GENERATORS, "acme", "tests.drivers.test_plugins:make")
    generator = PluginGenerator("acme", {"code": mock.Mock(side_effect=kind(BAD))})
    with pytest.raises(InstrumentError) as raised:
        generator.initialise()
    assert str(raised.value).endswith(ESCAPED)


def test_a_notice_and_its_notification_are_escaped():
    status = RunStatus()
    status.notifier = mock.Mock()
    status.say("alarm", BAD)
    assert status.notices()[0].text == ESCAPED
    status.notifier.notify.assert_called_once_with("alarm", ESCAPED)


def test_an_event_that_was_logged_unescaped_is_read_escaped(tmp_path):
    (tmp_path / "events.jsonl").write_text(json.dumps({"time": 0, "kind": "alarm", "text": BAD}))
    [event], _ = EventLog(tmp_path).find((), "", 1)
    assert event.text == ESCAPED


def test_the_record_takes_a_reply_and_an_identity_that_cannot_be_encoded(tmp_path):
    instruments = {"sar": InstrumentInfo(Identity(BAD, "System"), None, None)}
    with new_record(tmp_path) as record:
        record.append(a_start(instruments=instruments), a_reading(1, result=Result(51.4, 23.8, original=BAD)))
    assert record.connections[0].instruments["sar"].identity.maker == ESCAPED
    assert record.points[0].counted.result.original == ESCAPED


def broken_plug_in(resource):
    raise OSError(BAD)


def test_the_api_shows_such_an_error_of_the_generator(lab, monkeypatch, tmp_path):
    install_plugin(monkeypatch, tmp_path, GENERATORS, "acme", f"{__name__}:broken_plug_in")
    resource = lab.bench.settings.generator.resource
    lab.edit({"generator": {"driver": "plugin", "plugin": "acme", "resource": resource}})
    with console(lab) as client:
        health = wait_until(lambda: client.get("/state").raise_for_status().json()["health"])
    [problem] = health.values()
    assert ESCAPED in problem
