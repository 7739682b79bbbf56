"""Nothing that a plug-in, the log or a notification raises ends the watch for RF that has no lease."""

import json
from collections import Counter
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from drivers.plugins import GENERATORS
from sarval_lab import Identity
from sarval_lab.console.campaign_queue import CampaignQueue
from sarval_lab.console.events import EventLog
from sarval_lab.console.service import Service
from sarval_lab.operator.status import Notice
from sarval_lab.safety import off
from sarval_lab.safety.alarm import ALARM, CONFIRMED_OFF, FOUND_ON, OUT_OF_SIGHT
from sarval_lab.safety.containing import contained
from sarval_lab.safety.notifications import Notifier
from sarval_lab.station.checking import check_bench
from sarval_lab.station.station import _patrolling
from tests.console import console, finished, start, state
from tests.endpoint import endpoint
from tests.lab import ROWS, install_plugin
from tests.support import wait_until

ERRORS = pytest.mark.parametrize("error", [RuntimeError("Broken."), SystemExit(1)], ids=["error", "exit"])


class Plugin:
    """A generator's plug-in that is of no use once it is closed. `box` is the instrument behind it."""

    box = None

    def __init__(self, resource):
        self._is_closed = False
        self._enter("make")

    def initialise(self):
        return Identity("ACME", "SG")

    def set(self, name, value):
        self._enter("set")
        self.box.settings[name] = value

    def get(self, name):
        self._enter("get")
        return self.box.settings[name]

    def close(self):
        self._enter("close")
        self._is_closed = True

    def _enter(self, method):
        assert not self._is_closed
        self.box.calls[method] += 1
        if method in self.box.errors:
            raise self.box.errors[method]


@pytest.fixture
def box(lab, monkeypatch, tmp_path):
    box = SimpleNamespace(settings={"output": False, "level_dbm": -127, "lowest_dbm": -127}, errors={}, calls=Counter())
    monkeypatch.setattr(Plugin, "box", box)
    install_plugin(monkeypatch, tmp_path, GENERATORS, "acme_sg", f"{__name__}:Plugin")
    resource = lab.bench.settings.generator.resource
    lab.edit({"generator": {"driver": "plugin", "plugin": "acme_sg", "resource": resource}})
    return box


@pytest.fixture(autouse=True)
def quick_looks(monkeypatch):
    monkeypatch.setattr("sarval_lab.console.service._IDLE_S", 0.01)


@contextmanager
def idle(lab):
    (lab.folder / "data").mkdir(exist_ok=True)
    service = Service(lab.bench, CampaignQueue(lab.folder / "data"))
    service.start()
    try:
        wait_until(lambda: service.status.snapshot.rf == "off")
        yield service
    finally:
        service.close()


def told(service, kind):
    return [notice.text for notice in service.status.notices() if notice.kind == kind]


def press_the_rf_key(lab):
    with lab.physics.lock:
        lab.virtual.generator.put("on", True)


@ERRORS
def test_a_plug_in_that_fails_to_close_does_not_end_the_idle_watch(lab, box, error):
    with idle(lab) as service:
        box.errors["close"] = error
        closes = box.calls["close"]
        wait_until(lambda: box.calls["close"] > closes + 1)
        box.settings["output"] = True
        wait_until(lambda: told(service, "alarm") == [FOUND_ON])
        assert not box.settings["output"]
        assert service.rf_off() == "off"


@ERRORS
@pytest.mark.parametrize("method", ["make", "get"])
def test_rf_that_cannot_be_read_is_unknown_until_it_can(lab, box, method, error):
    with idle(lab) as service:
        box.errors[method] = error
        wait_until(lambda: service.to_do()[0])
        assert service.rf_off() == "unknown"
        box.errors.clear()
        wait_until(lambda: CONFIRMED_OFF in told(service, "trouble"))
        assert told(service, "trouble") == [OUT_OF_SIGHT, CONFIRMED_OFF]
        assert service.status.snapshot.rf == "off"


@ERRORS
def test_rf_that_an_idle_service_cannot_cut_sounds_the_alarm(lab, box, error):
    with idle(lab) as service:
        box.errors["set"] = error
        box.settings["output"] = True
        wait_until(lambda: told(service, "alarm") == [ALARM, FOUND_ON])
        assert service.status.snapshot.rf == "unknown"
        box.errors.clear()
        wait_until(lambda: told(service, "trouble") == [CONFIRMED_OFF])
        assert not box.settings["output"]


@ERRORS
def test_bench_off_and_bench_check_outlive_a_plug_in_that_fails_to_close(lab, box, error):
    box.errors["close"] = error
    box.settings["output"] = True
    assert off.turn_off(lab.bench.settings) == (True, "")
    box.settings["output"] = True
    assert FOUND_ON in check_bench(lab.bench).warnings
    assert not box.settings["output"]


def test_bench_off_sounds_the_alarm_if_the_plug_in_exits(lab, box, monkeypatch):
    monkeypatch.setattr(off, "_HANDOVER_S", 0)
    box.errors["make"] = SystemExit(0)
    is_off, problem = off.turn_off(lab.bench.settings)
    assert not is_off
    assert ALARM in problem


def test_an_idle_service_builds_its_driver_once_and_lets_go_after_each_look(lab, monkeypatch):
    driver = Mock(wraps=off.build_generator(lab.bench.settings))
    build = Mock(side_effect=[SystemExit(1), driver])
    monkeypatch.setattr(off, "build_generator", build)
    with idle(lab):
        wait_until(lambda: driver.read_output.call_count > 3)
    assert build.call_count == 2
    assert driver.close.call_count >= driver.read_output.call_count


@ERRORS
def test_the_idle_watch_outlives_its_log_its_outputs_and_the_morning_summary(lab, monkeypatch, error):
    monkeypatch.setattr("sarval_lab.console.service.json_log", Mock(side_effect=error))
    with idle(lab) as service:
        service.status.subscribe(Mock(side_effect=error))
        monkeypatch.setattr(service, "_tell_of_night_if_due", Mock(side_effect=error))
        for count in (1, 2):
            press_the_rf_key(lab)
            wait_until(lambda count=count: told(service, "alarm") == [FOUND_ON] * count)
        assert not lab.physics.output.on
        assert told(service, "warning")[0].startswith("The morning summary could not be made")


def test_the_worker_outlives_a_run_that_exits(lab, monkeypatch):
    monkeypatch.setattr("sarval_lab.console.service.run_campaign", Mock(side_effect=SystemExit(1)))
    with console(lab) as client:
        assert "SystemExit" in finished(client, start(client))["note"]
        press_the_rf_key(lab)
        wait_until(lambda: state(client)["events"][-1]["text"] == FOUND_ON)


@ERRORS
def test_a_runs_patrol_outlives_any_error(fake, monkeypatch, error):
    monkeypatch.setattr("sarval_lab.station.station._TICK_S", 0.01)
    fake.rf.confirm_off()
    fake.guard.errors["keep"] = error
    fake.generator.errors = {"read_output": error, "rf_off": error}
    with _patrolling(fake.guard, fake.rf):
        wait_until(lambda: fake.controls.live.snapshot.rf == "unknown")
        fake.rf.cut()
        fake.guard.errors["expect_off"] = error
        looks = len(fake.of("guard", "expect_off"))
        wait_until(lambda: len(fake.of("guard", "expect_off")) > looks + 1)
        fake.guard.errors = {}
        fake.generator.errors = {}
        fake.generator.on = True
        wait_until(lambda: fake.notices("alarm") == [FOUND_ON])
    assert not fake.generator.on


def test_ctrl_c_is_not_contained():
    with pytest.raises(KeyboardInterrupt), contained():
        raise KeyboardInterrupt


@ERRORS
def test_a_notification_that_raises_is_warned_of_once_and_the_next_goes_out(monkeypatch, error):
    send = Mock(side_effect=[error, False, True])
    monkeypatch.setattr("sarval_lab.safety.notifications._send", send)
    warnings = []
    notifier = Notifier(["unused"], "Title", warnings.append)
    for kind in ("alarm", "info", "trouble", "prompt", "fault", "warning", "finished"):
        notifier.notify(kind, kind)
    notifier.close(60)
    assert [call.args[2] for call in send.call_args_list] == ["alarm", "trouble", "finished"]
    assert len(warnings) == 1


def test_a_service_sends_each_message_once_during_and_after_a_run(lab):
    with endpoint() as (url, bodies):
        lab.edit({"notify": {"urls": [url]}})
        with console(lab) as client:
            finished(client, start(client, ROWS[:1]))
            wait_until(lambda: state(client)["state"] == "idle")
            press_the_rf_key(lab)
            wait_until(lambda: bodies and bodies[-1]["message"] == FOUND_ON)
    assert [body["message"].split()[0] for body in bodies] == ["Operator", "Finished.", "RF"]


def test_only_events_without_a_topic_are_known_by_their_words(tmp_path):
    old = [{"time": 1.0, "kind": "trouble", "text": text} for text in ("The service has started. It…", OUT_OF_SIGHT)]
    (tmp_path / "events.jsonl").write_text("\n".join(map(json.dumps, old)))
    for text in ("The service has been closed.", OUT_OF_SIGHT):
        EventLog(tmp_path).add(Notice(0, 2.0, "info", text))
    EventLog(tmp_path).add(Notice(0, 3.0, "trouble", "In other words", "out of sight"))
    log = EventLog(tmp_path)
    assert log.was_cut_off
    assert [each.time for each in log.about("out of sight", 9)] == [3.0, 1.0]
