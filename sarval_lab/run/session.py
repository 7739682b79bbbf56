"""Carries out whatever a campaign still needs, with its log, its notifications and its files."""

import contextlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import structlog

from sarval_lab.bench.limits import Limits
from sarval_lab.bench.loading import Bench
from sarval_lab.campaign.opening import bench_differences, refuse_differences
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.verdict import Verdict, judge
from sarval_lab.identity import login_name
from sarval_lab.locks import Mailbox, campaign_lock
from sarval_lab.run.controls import Controls
from sarval_lab.run.live import Live, Notice
from sarval_lab.run.notifications import Notifier
from sarval_lab.run.orchestrator import Orchestrator
from sarval_lab.run.station import open_station

LOG_NAME = "log.jsonl"

# An operator who answered a prompt this recently is still at the bench, and needs no message.
_PRESENT_S = 120


@dataclass(frozen=True)
class Outcome:
    """`finished` is false if the run was stopped, or left points set aside. `reason` then says why.

    `connected` is false if it never reached the instruments.
    """

    finished: bool
    connected: bool
    reason: str
    points: int
    measured: int
    verdict: Verdict


def carry_out(
    directory: Path,
    bench: Bench,
    controls: Controls | None = None,
    operator: str | None = None,
    *,
    locked: bool = False,
) -> Outcome:
    """Blocks until the campaign ends or is stopped. `locked` says that the caller holds the bench's lock."""
    controls = controls or Controls()
    live = controls.live
    with ExitStack() as cleanup:
        campaign = cleanup.enter_context(Campaign(directory))
        cleanup.enter_context(campaign_lock(directory))
        campaign.refresh()
        refuse_differences(directory, list(bench_differences(campaign.opened, bench)))
        pending = ((f"point {point.number}", point.configuration) for point in campaign.points if point.pending)
        Limits(bench).require(pending, str(directory))
        log = cleanup.enter_context(_json_log(directory / LOG_NAME, campaign.opened.simulated))
        cleanup.callback(live.subscribe(lambda notice: log.info(notice.text, kind=notice.kind, bench_time=notice.time)))
        announce = cleanup.enter_context(_notifications(bench, live))
        try:
            with open_station(bench, controls, locked=locked) as station:
                station.on_tick = announce
                station.mailboxes.append(Mailbox.of_campaign(directory))
                station.mailboxes[-1].take()  # Meant for an earlier run.
                orchestrator = Orchestrator(station, campaign, login_name() if operator is None else operator, log)
                ended = orchestrator.run()
        except Exception as error:
            log.exception("aborted")
            live.update(state="stopped")
            live.say(
                "finished", f"The run ended on an error: {str(error).splitlines()[0] if str(error) else repr(error)}"
            )
            raise
        outcome = _outcome(campaign, ended, orchestrator)
        live.say("finished", f"{outcome.reason or 'Finished.'} {outcome.verdict.headline}.")
        return outcome


def _outcome(campaign: Campaign, ended: bool, orchestrator: Orchestrator) -> Outcome:
    points = campaign.main_points
    set_aside = [str(point.number) for point in campaign.points if point.set_aside is not None]
    reason = ""
    if not ended:
        reason = orchestrator.stop_reason or "Stopped before the end."
    elif set_aside:
        reason = f"Set aside, and so not measured: point {', '.join(set_aside[:30])}{' …' * (len(set_aside) > 30)}."
    return Outcome(
        not reason,
        orchestrator.connected,
        reason,
        len(points),
        sum(not point.pending for point in points),
        judge(campaign),
    )


class _LogFile:
    """A full disk is the store's to report. The log just loses lines."""

    def __init__(self, path: Path) -> None:
        self._file = None
        with contextlib.suppress(OSError):
            self._file = path.open("ab", buffering=0)

    def msg(self, line: str) -> None:
        with contextlib.suppress(OSError):
            if self._file:
                self._file.write(line.encode() + b"\n")

    debug = info = warning = error = exception = msg

    def close(self) -> None:
        if self._file:
            self._file.close()


@contextmanager
def _json_log(path: Path, simulated: bool) -> Iterator[Any]:
    processors: list[Any] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
        structlog.processors.JSONRenderer(),
    ]
    with contextlib.closing(_LogFile(path)) as file:
        wrapper = structlog.make_filtering_bound_logger(0)
        yield structlog.wrap_logger(file, processors=processors, wrapper_class=wrapper).bind(simulated=simulated)


@contextmanager
def _notifications(bench: Bench, live: Live) -> Iterator[Callable[[], None]]:
    """Gives the function that, called now and then, announces a person's next job ahead of time."""
    settings = bench.settings
    lead_s = 60 * settings.notify.lead_minutes
    title = f"sarval: {settings.name}" + " (SIMULATED)" * bench.simulated
    notifier = Notifier(settings.notify.urls, title, lambda text: live.say("warning", text))
    last_prompt = -float("inf")
    is_far_off = False

    def forward(notice: Notice) -> None:
        nonlocal last_prompt
        if notice.kind == "prompt":
            if notice.time - last_prompt > _PRESENT_S:
                notifier.notify(f"Operator needed: {notice.text}")
            last_prompt = notice.time
        elif notice.kind in ("soon", "trouble", "alarm", "finished"):
            notifier.notify(notice.text)

    def announce() -> None:
        nonlocal is_far_off
        snapshot = live.snapshot
        if snapshot.person_needed_at is None or not lead_s:
            return
        ahead_s = snapshot.person_needed_at - snapshot.time
        if is_far_off and 0 < ahead_s <= lead_s:
            live.say("soon", f"Operator needed in {max(round(ahead_s / 60), 1)} min, for {snapshot.person_needed_for}.")
        is_far_off = ahead_s > lead_s + 30 or (is_far_off and ahead_s > lead_s)

    unsubscribe = live.subscribe(forward)
    try:
        yield announce
    finally:
        unsubscribe()
        notifier.close()
