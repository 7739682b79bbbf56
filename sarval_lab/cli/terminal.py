"""A run in the terminal: progress, prompts, keys and signals.

The run has a thread of its own, and this one only watches and steers it. So a signal never lands in the middle of
an instrument's exchange or of the clean-up, and a blocked terminal cannot keep RF on.
"""

import contextlib
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from pydantic import ValidationError
from rich.console import Console
from rich.panel import Panel
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.text import Text

from sarval_lab.bench.description import Bench
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.prompts import Answer, Implausible, Prompt
from sarval_lab.operator.status import Notice, RunStatus, Snapshot
from sarval_lab.safety.signals import handling_signals
from sequences.errors import InputError
from sequences.planning.timetable import clock_time, duration

_T = TypeVar("_T")
_REFRESH_S = 0.05
_LIVE_EVERY_S = 0.1
_PLAIN_EVERY_S = 10.0
_WORTH_LEAVING_S = 600
_SHOWN_STATES = ("paused", "parked", "resting", "analysing")
_STYLES = {"warning": "yellow", "fault": "yellow", "trouble": "bold yellow", "prompt": "dim", "soon": "cyan"}
_YES = ("", "y", "yes", "ok", "done", "right", "correct", "fine")
_MIN_FINDING = 4
_HOW_VALUES = "1 g and 10 g values, then the liquid's °C if you wish, or n if you cannot do this now"
_KEYS = {"p": "pause", "pause": "pause", "r": "resume", "resume": "resume", "s": "stop", "stop": "stop"}


def supervise(work: Callable[[], _T], controls: Controls, bench: Bench, operator: str) -> _T:
    """Runs `work`, shows it, and answers its prompts in the name of `operator`."""
    result: Future[_T] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    worker = threading.Thread(target=run)
    terminal = Terminal(controls.live, bench, operator, has_page=False)
    with handling_signals(stop=controls.stop, pause=controls.pause):
        worker.start()
        try:
            while worker.is_alive():
                worker.join(_REFRESH_S)
                terminal.refresh(controls)
        finally:
            if worker.is_alive():
                controls.stop()
            worker.join()
            terminal.close()
    return result.result()


def _read_lines(hear: Callable[[str | None], None]) -> None:
    pending = b""
    with contextlib.suppress(OSError):
        while data := os.read(0, 1024):  # Not sys.stdin, whose lock a waiting thread would hold at exit.
            *whole, pending = (pending + data).split(b"\n")
            for line in whole:
                hear(line.decode(errors="replace").strip())
    hear(None)


def _progress_bar(console: Console) -> Progress:
    columns = (
        TextColumn("{task.description}"),
        BarColumn(20),
        MofNCompleteColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    return Progress(*columns, console=console, auto_refresh=False, transient=True, disable=not console.is_terminal)


def _progress_note(now: Snapshot) -> str:
    parts = [f"RF {now.rf}"]
    if now.state in _SHOWN_STATES:
        parts.append(now.state)
    if now.ends_at:
        parts.append(f"{duration(now.ends_at - now.time)} left")
    if now.person_needed_at and now.person_needed_at - now.time > _WORTH_LEAVING_S:
        parts.append(f"needed {clock_time(now.person_needed_at)}")
    return ", ".join(parts)


def _prompt_text(prompt: Prompt, now: Snapshot) -> Text:
    body = Text()
    if prompt.problem:
        body.append(f"{prompt.problem}\n", "bold yellow")
    body.append(f"{prompt.title}\n", "bold")
    for line in prompt.details:
        body.append(f"{line}\n")
    if now.rf == "off":
        body.append("RF is confirmed off.", "green")
    elif now.rf == "on":
        body.append("RF IS ON.", "bold red")
    else:
        body.append("RF IS NOT CONFIRMED OFF.", "bold red")
    if now.ends_at:
        body.append(f"\n{now.measured} of {now.points} points, {duration(now.ends_at - now.time)} left.", "dim")
    return body


def _how_to_answer(prompt: Prompt) -> str:
    if prompt.takes_values and prompt.kind == "measure":
        return f"{_HOW_VALUES}. Enter alone turns RF off first"
    if prompt.takes_values:
        return _HOW_VALUES
    if prompt.kind == "observe":
        return "Enter for yes, or n for no"
    if prompt.kind == "inspect":
        return "Enter if it is right. If it was wrong, type what you found"
    return "Enter when done, or n if you cannot do this now"


class Terminal:
    """Shows a run, and takes what is typed.

    With `has_page` the prompts can be answered in a browser too, so a terminal without a keyboard stays quiet.
    """

    def __init__(self, status: RunStatus, bench: Bench, operator: str, *, has_page: bool) -> None:
        self._status = status
        self._operator = operator
        self._has_page = has_page
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._progress = _progress_bar(self._console)
        self._task = self._progress.add_task("", note="")
        self._prefix = "SIMULATED " if bench.simulated else ""
        self._seen = 0
        self._drawn_at = 0.0
        self._shown: Prompt | None = None
        self._doubted = ""
        self._input_ended = False
        self._is_keyboard = bool(sys.stdin and sys.stdin.isatty())
        self._controls: Controls | None = None
        self._lines: queue.Queue[str | None] = queue.Queue(maxsize=0 if self._is_keyboard else 100)
        simulation = bench.settings.simulation
        needs_person = not simulation or simulation.operator == "person"
        if self._is_keyboard or (needs_person and not has_page):
            threading.Thread(target=_read_lines, args=(self._hear,), daemon=True).start()
        if self._is_keyboard:
            self._console.print(
                "Type p to pause, r to resume or s to stop, then Enter. Ctrl-C also stops.", style="dim"
            )

    def refresh(self, controls: Controls | None) -> None:
        """Takes what was typed, and shows what is new. `controls` are those of the run that is going on, if any."""
        self._controls = controls
        # Lines go first: one typed before a prompt was on the screen must not answer it.
        self._take_lines(controls)
        for notice in self._status.notices(self._seen):
            self._seen = notice.number
            self._print(notice)
        is_left_to_the_page = self._has_page and not self._is_keyboard
        if controls is None or is_left_to_the_page:
            self.close()
            return
        prompt = controls.desk.prompt
        if self._shown and prompt is not self._shown:
            self._console.print("\nThat prompt is no longer open.", style="dim")
        if prompt and prompt is not self._shown:
            self._show(prompt)
        self._shown = prompt
        nobody_can_answer = self._input_ended and not self._has_page
        if prompt is None:
            self._draw(self._status.snapshot)
        elif nobody_can_answer and not controls.stopped:
            words = "Nobody can answer here: the input has ended. Use a terminal, or `sarval serve`."
            self._console.print(words, style="yellow")
            controls.stop()

    def close(self) -> None:
        if self._console.is_terminal:
            self._progress.stop()

    def _take_lines(self, controls: Controls | None) -> None:
        """Lines from a pipe wait for a prompt, and each prompt takes only those that answer it."""
        while (self._is_keyboard or self._shown) and not self._lines.empty():
            line = self._lines.get()
            if line is None:
                self._input_ended = True
            elif controls:
                self._take(line, controls)

    def _hear(self, line: str | None) -> None:
        """In the reading thread, so that a key is obeyed at once even while the screen is held by Ctrl-S."""
        controls = self._controls
        if self._is_keyboard and controls and line and line.lower() in _KEYS:
            self._take(line, controls)
        else:
            self._lines.put(line)

    def _print(self, notice: Notice) -> None:
        if notice.kind == "alarm":
            self._console.bell()
            self._console.print(Panel(Text(notice.text), padding=1), style="bold white on red", soft_wrap=False)
        elif notice.kind not in ("prompt", "finished"):
            self._console.print(notice.text, style=_STYLES.get(notice.kind))

    def _draw(self, now: Snapshot) -> None:
        if self._console.is_terminal:
            self._draw_bar(now)
        else:
            self._draw_line(now)

    def _draw_bar(self, now: Snapshot) -> None:
        if not now.points or time.monotonic() - self._drawn_at < _LIVE_EVERY_S:
            return
        self._drawn_at = time.monotonic()
        self._progress.start()
        self._progress.update(
            self._task,
            description=self._prefix + now.step_label,
            completed=now.measured,
            total=now.points,
            note=_progress_note(now),
            refresh=True,
        )

    def _draw_line(self, now: Snapshot) -> None:
        # A plain line stays in the log, so it waits until there is a forecast to give.
        if not now.ends_at or time.monotonic() - self._drawn_at < _PLAIN_EVERY_S:
            return
        self._drawn_at = time.monotonic()
        self._console.print(f"{self._prefix}{now.measured} of {now.points} points, {_progress_note(now)}")

    def _show(self, prompt: Prompt) -> None:
        self.close()
        body = _prompt_text(prompt, self._status.snapshot)
        self._console.bell()
        self._console.print(Panel(body, title=f"{self._prefix}Operator needed", title_align="left"), soft_wrap=False)
        self._console.print(f"{_how_to_answer(prompt)}: ", end="" if self._is_keyboard else "\n")
        self._doubted = ""

    def _take(self, line: str, controls: Controls) -> None:
        action = _KEYS.get(line.lower())
        if action:
            getattr(controls, action)()
            return
        prompt = self._shown
        if prompt is None:
            return
        try:
            controls.desk.submit(prompt.id, self._answer(prompt, line))
            self._shown = None
        except Implausible as doubt:
            self._doubted = line
            self._console.print(f"{doubt} If it is right, type it again: ", style="yellow", end="")
        except InputError as error:
            self._console.print(f"{error} ", style="yellow", end="")

    def _answer(self, prompt: Prompt, line: str) -> Answer:
        is_yes = line.lower() in _YES
        if prompt.kind == "inspect" and not is_yes:
            if len(line) < _MIN_FINDING:  # "n" could mean either thing, and is no reason for a report.
                raise InputError("Say in a few words what is wrong, or press Enter if nothing is:")
            return Answer(operator=self._operator, finding=line[:1000])
        if line.lower() in ("n", "no"):
            return Answer(operator=self._operator, done=False)
        may_come_without_values = not prompt.takes_values or prompt.kind == "measure"
        if is_yes and may_come_without_values:
            return Answer(operator=self._operator)
        if not prompt.takes_values:
            raise InputError("Press Enter when it is done, or type n:")
        try:
            return self._answer_with_values(line)
        except (ValueError, ValidationError):
            raise InputError("Type two numbers with a space between them, such as 1.52 0.71:") from None

    def _answer_with_values(self, line: str) -> Answer:
        words = line.replace(";", " ").split()
        numbers = [float(word.strip(",").replace(",", ".")) for word in words]
        liquid_c = None
        if len(numbers) == 3:
            liquid_c = numbers.pop()
        sar1g, sar10g = numbers  # Any other count is a ValueError.
        insist = line == self._doubted
        return Answer(operator=self._operator, sar1g=sar1g, sar10g=sar10g, liquid_c=liquid_c, insist=insist)
