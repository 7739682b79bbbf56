"""The watch for RF that has no lease. A run, an idle service and `bench check` all keep it."""

from collections.abc import Callable
from typing import Literal, Protocol

from drivers.errors import InstrumentError
from drivers.roles import Output
from sarval_lab.safety.alarm import ALARM, CONFIRMED_OFF, FOUND_ON, OUT_OF_SIGHT, Rf, Topic
from sarval_lab.safety.containing import as_generator_fault

Tell = Callable[[Literal["trouble", "alarm"], str, Topic], None]


class Switchable(Protocol):
    """As much of a generator as the watch uses."""

    def read_output(self) -> Output: ...

    def rf_off(self) -> None: ...


class OffWatch:
    """Knows whether RF is off, cuts RF that is found on, and tells of each change once. For one thread at a time.

    `show` is given the state of RF, and `on_off` is called whenever RF has read back as off. Whatever the driver
    raises comes out as an `InstrumentError`.
    """

    def __init__(
        self,
        generator: Switchable,
        show: Callable[[Rf], None],
        tell: Tell,
        on_off: Callable[[], None] = lambda: None,
    ) -> None:
        self._generator = generator
        self._show = show
        self._tell = tell
        self._on_off = on_off
        self._rf: Rf = "unknown"
        self._has_alarmed = False
        self._was_out_of_sight = False
        self.may_be_on = False

    def keep_off(self) -> None:
        """Returns only if RF reads back as off. A generator that cannot be read is sent "off": it may still obey."""
        if self.may_be_on or not self.look():
            self.turn_off()

    def look(self) -> bool:
        """Reads the output, and turns it off and down if need be. False if the generator gives no answer."""
        try:
            with as_generator_fault():
                output = self._generator.read_output()
        except InstrumentError:
            return False
        if output.is_at_lowest_level and not output.is_on:
            self._confirm()
            return True
        self.may_be_on = output.is_on
        try:
            self.turn_off()
        finally:
            if output.is_on:
                self._tell("alarm", FOUND_ON, "")
        return True

    def turn_off(self) -> None:
        """Returns only if RF reads back as off."""
        try:
            with as_generator_fault():
                self._generator.rf_off()
        except InstrumentError:
            self.lose_sight()
            raise
        self._confirm()

    def expect_on(self) -> None:
        """Just before RF goes on under a lease."""
        self.may_be_on = True
        self._become("on")

    def take_over(self, rf: Rf) -> None:
        """After a time in which another watch had the generator. `rf` is what that one knew last."""
        self._rf = rf

    def lose_sight(self) -> None:
        """The generator does not answer."""
        was_off = self._rf == "off"
        self._become("unknown")
        if self.may_be_on:
            self.sound_alarm()
        elif was_off:
            self._was_out_of_sight = True
            self._tell("trouble", OUT_OF_SIGHT, "out of sight")

    def sound_alarm(self) -> None:
        if not self._has_alarmed:
            self._has_alarmed = True
            self._tell("alarm", ALARM, "")

    def _confirm(self) -> None:
        self.may_be_on = False
        self._become("off")
        self._on_off()
        if self._has_alarmed or self._was_out_of_sight:
            self._has_alarmed = False
            self._was_out_of_sight = False
            self._tell("trouble", CONFIRMED_OFF, "")

    def _become(self, rf: Rf) -> None:
        self._rf = rf
        self._show(rf)
