"""One SAR measurement with the RF watched throughout, and the proof that its conditions held."""

import contextlib
import math
import secrets
from dataclasses import dataclass

from drivers.errors import InstrumentError
from drivers.roles import SarRequest, SarSystem
from sarval_lab.faults import BenchFault, Declined, Ending, Nonsense, PointFault, Repeated, cause_of
from sarval_lab.operator.prompts import Answer, Prompt
from sarval_lab.station.accuracy import POWER_DB
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.peaks import CleanLevelling
from sarval_lab.station.station import Station
from sarval_lab.station.trace import Trace
from sarval_lab.station.typing_in import Typing
from sarval_lab.station.watching import Watch
from sequences.configuration import Configuration
from sequences.judging import Earlier, Result, Yardstick

_MIN_POLL_S = 0.1
_MAX_POLL_S = 5.0
# Whoever answered a prompt this recently is still at the bench. It allows for zeroing and the mount's test.
_STILL_THERE_S = 120.0


@dataclass(frozen=True)
class Measured:
    """A result with its conditions."""

    result: Result
    trace: Trace
    operator: str | None


class Measurer:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._limits = station.bench.settings.limits
        self._logistics = station.bench.logistics
        self._max_s = station.bench.max_measure_s
        self._shortest_s = math.inf
        self._operator_present = False
        self._levelling = CleanLevelling(station)

    def await_operator(self) -> None:
        """Where a person must work the SAR system, RF does not go on until one is known to be there."""
        logistics = self._logistics
        if not logistics.sar_prompts:
            return
        now, now_s = self._station.read_clock()
        if now_s - self._station.answered_s <= _STILL_THERE_S:
            return
        is_in_hours = logistics.hours.next_start(now, logistics.point_s) == now
        if self._operator_present and is_in_hours:
            return
        if not self._station.ask(Prompt(kind="ready", title="Get ready at the SAR system")).done:
            raise Declined("The operator could not work the SAR system.")
        self._operator_present = True

    def bring_up(self, leveller: PowerLeveller) -> Watch:
        """Starts with the leveller tuned, and ends with the power levelled and steady."""
        watch = Watch(self._station, leveller, self._levelling.level(leveller))
        watch.await_steady_gain(self._logistics.point_s)
        return watch

    def measure(
        self,
        configuration: Configuration,
        watch: Watch,
        yardstick: Yardstick,
        last: Earlier | None = None,
        number: int = 0,
    ) -> Measured:
        """Follows `bring_up`, and ends with RF off.

        `last` is the system's last result. `number` is this point's, for the prompts.
        """
        typing = Typing(configuration, number, yardstick)
        result = None
        try:
            watch.begin(self._max_s)
            result, operator = self._scan(configuration, typing, watch)
            watch.look(is_last=True)
            self._station.rf.end()
            if result is None:
                result, operator = self._typed(typing)
            measured = Measured(result, watch.trace, operator)
            watch.require_power(measured.trace)
            self._prove(measured, yardstick, watch)
            _require_sense(result, configuration, yardstick, last)
        except BaseException as error:
            self._abort()
            if result is None or not isinstance(error, Ending | InstrumentError):
                raise
            fault = error if isinstance(error, Ending) else PointFault(str(error), cause_of(error))
            fault.doubtful = result
            raise fault from None
        return measured

    def _scan(self, configuration: Configuration, typing: Typing, watch: Watch) -> tuple[Result | None, str | None]:
        """Gives the result, unless it is still to be typed, and whoever worked the SAR system."""
        sar = self._station.instruments.sar
        if sar is None:
            answer = self._by_hand(typing, watch)
            return typing.result(answer), answer.operator
        sar.start(_request(configuration))
        operator = None
        if self._logistics.sar_prompts:
            operator = self._by_hand(typing, watch).operator
        while (result := self._poll(sar, watch)) is None:
            watch.keep()
        return result, operator

    def _abort(self) -> None:
        """RF goes off before the SAR system is touched."""
        sar = self._station.instruments.sar
        if self._station.rf.try_end() and sar:
            with contextlib.suppress(InstrumentError):
                sar.abort()

    def _poll(self, sar: SarSystem, watch: Watch) -> Result | None:
        self._station.wait(min(self._until_poll_s(watch.elapsed_s), watch.until_look_s))
        given = sar.poll()
        if given is None:
            return None
        self._shortest_s = min(self._shortest_s, watch.elapsed_s)
        return Result(given.sar1g, given.sar10g, given.u1g, given.u10g, given.drift_db, given.liquid_c, given.original)

    def _until_poll_s(self, elapsed_s: float) -> float:
        """It sleeps through the time that even the shortest measurement took, and then asks ever less often."""
        expected_s = 0.98 * self._shortest_s if self._shortest_s < math.inf else 0
        overdue_s = elapsed_s - expected_s
        if overdue_s < -_MIN_POLL_S:
            return -overdue_s
        return min(max(overdue_s / 4, _MIN_POLL_S), _MAX_POLL_S)

    def _by_hand(self, typing: Typing, watch: Watch) -> Answer:
        station = self._station
        takes_values = station.instruments.sar is None
        self._operator_present = False
        station.answered_s = -math.inf
        check = typing.check_if_given if takes_values else None
        with station.posted(typing.measure_prompt(takes_values, self._max_s), check):
            while (answer := station.operator.collect(watch.until_look_s, station.wait)) is None:
                station.tick()
                station.read_clock()
                watch.keep()
        if not answer.done:
            raise Declined("The operator could not make the measurement.")
        self._operator_present = True
        return answer

    def _typed(self, typing: Typing) -> tuple[Result, str]:
        answer = self._station.ask(typing.values_prompt(), typing.check)
        result = typing.result(answer) if answer.done else None
        if result is None:
            raise Declined("The operator gave no values.")
        return result, answer.operator

    def _prove(self, measured: Measured, yardstick: Yardstick, watch: Watch) -> None:
        result = measured.result
        delivered_dbm = measured.trace.delivered_dbm
        if yardstick.is_voided_by_drift(result, delivered_dbm, self._limits.max_drift_db):
            words = f"The SAR system reports a drift of {result.drift_db:+.2f} dB."
            if abs(measured.trace.drift_db) > POWER_DB:
                words += f" {watch.gain_words()}"
            raise PointFault(words, "reported drift")
        coldest, warmest = self._limits.liquid_c
        if result.liquid_c is not None and not coldest <= result.liquid_c <= warmest:
            words = f"The liquid is at {result.liquid_c:.1f} °C, outside {coldest:g} to {warmest:g} °C."
            raise BenchFault(words, "liquid")


def _require_sense(result: Result, configuration: Configuration, yardstick: Yardstick, last: Earlier | None) -> None:
    doubt = yardstick.implausibility(result, configuration)
    if doubt:
        raise Nonsense(doubt, "implausible")
    doubt = yardstick.implausibility(result, configuration, last)
    if doubt and result.is_coarse:
        raise Repeated(doubt, "stale")
    if doubt:
        raise Nonsense(doubt, "stale")


def _request(configuration: Configuration) -> SarRequest:
    return SarRequest(
        id=secrets.token_hex(6), **configuration.model_dump(exclude={"antenna", "par_db", "bandwidth_mhz"})
    )
