"""One SAR measurement with the RF watched throughout, and the proof that its conditions held."""

import contextlib
import math
import secrets
from dataclasses import dataclass
from statistics import fmean

from drivers.errors import InstrumentError
from drivers.roles import SarRequest, SarResult
from sarval_lab.engine.wrong_mounts import nonsense
from sarval_lab.faults import BenchFault, Declined, Ending, Nonsense, PointFault
from sarval_lab.operator.prompts import Answer, Prompt
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.meters import Powers
from sarval_lab.station.station import Station
from sarval_lab.station.typing_in import Typing
from sarval_lab.station.watching import Watch
from sequences.configuration import MASSES, Configuration
from sequences.judging import MAX_UNCERTAINTY, mpe_db

MAX_POWER_ERROR_DB = 0.1

_POLL_S = (0.1, 5.0)
# Whoever answered a prompt this recently is still at the bench. It allows for zeroing and the mount's test.
_STILL_THERE_S = 120.0


@dataclass(frozen=True)
class Measured:
    """A result with its conditions. `powers` holds every look at the meters, from the end of levelling on."""

    result: SarResult
    powers: list[Powers]
    operator: str | None

    @property
    def delivered_dbm(self) -> float:
        return fmean(each.forward_dbm for each in self.powers)

    @property
    def drift_db(self) -> float:
        return max((each.forward_dbm - self.powers[0].forward_dbm for each in self.powers), key=abs)

    @property
    def reflected_dbm(self) -> float | None:
        return max((each.reflected_dbm for each in self.powers if each.reflected_in_range), default=None)


class Measurer:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._limits = station.bench.settings.limits
        self._max_s = station.bench.max_measure_s
        self._shortest_s = math.inf
        self._operator_present = False

    def await_operator(self) -> None:
        """Where a person must work the SAR system, RF does not go on until one is known to be there."""
        logistics = self._station.bench.logistics
        if not logistics.sar_prompts:
            return
        now, now_s = self._station.read_clock()
        if now_s - self._station.answered_s <= _STILL_THERE_S:
            return
        if not (self._operator_present and logistics.hours.next_start(now, logistics.point_s) == now):
            if not self._station.ask(Prompt(kind="ready", title="Get ready at the SAR system")).done:
                raise Declined("The operator could not work the SAR system.")
            self._operator_present = True

    def measure(
        self,
        configuration: Configuration,
        leveller: PowerLeveller,
        last: tuple[SarResult, Configuration] | None = None,
        number: int = 0,
    ) -> Measured:
        """Starts with the power levelled, and ends with RF off. `last` is the system's last result, and its point.

        `number` is this point's, for the prompts.
        """
        station, sar = self._station, self._station.instruments.sar
        watch = Watch(station, leveller, self._max_s)
        result = operator = None
        typing = Typing(station.bench, configuration, number)
        try:
            if sar:
                sar.start(_request(configuration))
            if station.bench.logistics.sar_prompts:
                answer = self._by_hand(typing, watch)
                result, operator = None if sar else typing.result(answer), answer.operator
            if sar:
                while (result := self._poll(watch)) is None:
                    watch.keep()
            watch.look()
            station.rf.end()
            if result is None:
                result, operator = self._typed(typing)
            measured = Measured(result, leveller.looks, operator)
            self._prove(measured, configuration)
            source, previous = station.bench.catalogue.source_of(configuration), last and (_values(last[0]), last[1])
            if reason := nonsense(_values(result), source, configuration, previous):
                raise Nonsense(reason)
        except BaseException as error:
            if station.rf.try_end() and sar:
                with contextlib.suppress(InstrumentError):
                    sar.abort()
            if result is None or not isinstance(error, Ending | InstrumentError):
                raise
            fault = error if isinstance(error, Ending) else PointFault(str(error))
            fault.doubtful = result
            raise fault from None
        return measured

    def _poll(self, watch: Watch) -> SarResult | None:
        """Sleeps through the time that even the shortest measurement took, and then asks ever less often."""
        assert self._station.instruments.sar
        overdue_s = watch.elapsed_s - (0.98 * self._shortest_s if self._shortest_s < math.inf else 0)
        pause_s = -overdue_s if overdue_s < -_POLL_S[0] else min(max(overdue_s / 4, _POLL_S[0]), _POLL_S[1])
        self._station.wait(min(pause_s, watch.until_look_s))
        if result := self._station.instruments.sar.poll():
            self._shortest_s = min(self._shortest_s, watch.elapsed_s)
        return result

    def _by_hand(self, typing: Typing, watch: Watch) -> Answer:
        prompt = typing.measure_prompt(takes_values=self._station.instruments.sar is None)
        self._operator_present, self._station.answered_s = False, -math.inf
        with self._station.posted(prompt, typing.check_if_given if prompt.takes_values else None):
            while (answer := self._station.operator.collect(watch.until_look_s, self._station.wait)) is None:
                self._station.tick()
                self._station.read_clock()
                watch.keep()
        if not answer.done:
            raise Declined("The operator could not make the measurement.")
        self._operator_present = True
        return answer

    def _typed(self, typing: Typing) -> tuple[SarResult, str]:
        answer = self._station.ask(typing.values_prompt(), typing.check)
        if not answer.done or (result := typing.result(answer)) is None:
            raise Declined("The operator gave no values.")
        return result, answer.operator

    def _prove(self, measured: Measured, configuration: Configuration) -> None:
        result, (coldest, warmest) = measured.result, self._limits.liquid_c
        if abs(measured.delivered_dbm - configuration.power_dbm) > MAX_POWER_ERROR_DB:
            raise PointFault(f"The power was {measured.delivered_dbm:.2f} dBm, not {configuration.power_dbm:g} dBm.")
        drift_db = abs(result.drift_db or 0)
        if drift_db > self._limits.max_drift_db and drift_db >= self._excess_db(result, configuration):
            raise PointFault(f"The SAR system reports a drift of {result.drift_db:+.2f} dB.")
        if result.liquid_c is not None and not coldest <= result.liquid_c <= warmest:
            raise BenchFault(f"The liquid is at {result.liquid_c:.1f} °C, outside {coldest:g} to {warmest:g} °C.")

    def _excess_db(self, result: SarResult, configuration: Configuration) -> float:
        """How far it is past the MPE at both masses. A system cannot void that by reporting a smaller drift."""
        bench = self._station.bench
        source, system = bench.catalogue.source_of(configuration), bench.settings.system
        return min(
            abs(source.deviation_db(mass, configuration.power_dbm, value))
            - mpe_db(min(getattr(result, f"u{mass}") or getattr(system, f"u{mass}"), MAX_UNCERTAINTY))
            for mass, value in zip(MASSES, _values(result), strict=True)
        )


def _values(result: SarResult) -> tuple[float, float]:
    return result.sar1g, result.sar10g


def _request(configuration: Configuration) -> SarRequest:
    return SarRequest(
        id=secrets.token_hex(6), **configuration.model_dump(exclude={"antenna", "par_db", "bandwidth_mhz"})
    )
