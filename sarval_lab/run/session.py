"""Carries out whatever a campaign still needs, with its log, its notifications and its files."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.record import Campaign
from sarval_lab.locks import Mailbox, campaign_lock
from sarval_lab.operator.announcer import Announcer
from sarval_lab.operator.controls import Controls
from sarval_lab.procedures.opening import place_differences, refuse_differences
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.summary import happenings_of
from sarval_lab.procedures.verdict import Verdict
from sarval_lab.run.log import LOG_NAME, json_log
from sarval_lab.run.orchestrator import Orchestrator
from sarval_lab.run.recorder import Recorder
from sarval_lab.station.station import Surroundings, open_station
from sequences.words import first_few


@dataclass(frozen=True)
class Outcome:
    """How a run ended.

    `finished` is false if the run was stopped, or left points set aside. `reason` then says why.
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
    controls: Controls,
    surroundings: Surroundings,
    operator: str,
    *,
    locked: bool = False,
) -> Outcome:
    """Blocks until the campaign ends or is stopped. `locked` says that the caller holds the bench's lock."""
    status = controls.live
    with ExitStack() as cleanup:
        campaign = cleanup.enter_context(Campaign(directory))
        mailbox = Mailbox.of_campaign(directory)  # Before the lock, which is what tells others that it is read.
        cleanup.enter_context(campaign_lock(directory))
        campaign.refresh()
        campaign.require_intact()
        refuse_differences(directory, list(place_differences(campaign, bench)))
        pending = ((f"point {point.number}", point.configuration) for point in campaign.points if point.pending)
        Limits(bench).require(pending, str(directory))
        log = cleanup.enter_context(json_log(directory / LOG_NAME, campaign.opened.simulated))
        cleanup.callback(
            status.subscribe(lambda notice: log.info(notice.text, kind=notice.kind, bench_time=notice.time))
        )
        announcer = Announcer(bench, controls, lambda: happenings_of(campaign))
        cleanup.callback(announcer.close)
        recorder = Recorder(campaign)
        cleanup.callback(status.subscribe(recorder.overhear))

        def on_tick() -> None:
            announcer.tick()
            recorder.write_overheard()

        try:
            with open_station(
                bench, controls, surroundings, locked=locked, mailbox=mailbox, on_tick=on_tick
            ) as station:
                orchestrator = Orchestrator(station, campaign, recorder, operator, log)
                ended = orchestrator.run()
        except Exception as error:
            log.exception("aborted")
            status.update(state="stopped")
            first_line = str(error).partition("\n")[0] or repr(error)
            status.say("finished", f"The run ended on an error: {first_line}")
            raise
        finally:
            unsaved = recorder.close()
        with Campaign(directory) as stored:  # Read afresh, so that the verdict is that of what is on disk.
            outcome = _outcome(stored, ended, orchestrator, unsaved)
        status.say("finished", f"{outcome.reason or 'Finished.'} {outcome.verdict.headline}.")
        return outcome


def _outcome(campaign: Campaign, ended: bool, orchestrator: Orchestrator, unsaved: str) -> Outcome:
    set_aside = [str(point.number) for point in campaign.points if point.set_aside is not None]
    reason = ""
    if not ended:
        reason = orchestrator.stop_reason or "Stopped before the end."
    elif set_aside:
        reason = f"Set aside, and so not measured: point {first_few(set_aside, 30)}."
    reason = f"{reason} {unsaved}".strip()
    return Outcome(
        finished=not reason,
        connected=orchestrator.connected,
        reason=reason,
        points=len(campaign.main_points),
        measured=campaign.measured,
        verdict=judge(campaign),
    )
