"""One SAR measurement with the RF watched throughout, and the proof that its conditions held."""

import contextlib
import math
import secrets
from dataclasses import dataclass
from statistics import fmean

from drivers.errors import InstrumentError
from drivers.roles import SarRequest, SarResult
from sarval_lab.engine.sense import nonsense
from sarval_lab.faults import BenchFault, Declined, Ending, Nonsense, PointFault
from sarval_lab.operator.prompts import Answer, Implausible, Prompt
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.meters import Powers
from sarval_lab.station.station import Station
from sarval_lab.station.watching import Watch
from sequences.configuration import MASSES, MAX_UNCERTAINTY, Configuration, mpe_db
from sequences.errors import InputError

MAX_POWER_ERROR_DB = 0.1

_POLL_S = (0.1, 5.0)
_PLAUSIBLE_DB = 3.0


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
        self._max_s = station.bench.settings.sar.max_measure_s or 3 * station.bench.logistics.point_s + 120
        self._shortest_s = math.inf
        self._operator_present = False

    def await_operator(self) -> None:
        """Where a person must work the SAR system, RF does not go on until one is known to be there."""
        logistics = self._station.bench.logistics
        if not logistics.sar_prompts:
            return
        now = self._station.now()
        if not (self._operator_present and logistics.hours.next_start(now, logistics.point_s) == now):
            if not self._station.ask(Prompt(kind="ready", title="Get ready at the SAR system")).done:
                raise Declined("The operator could not work the SAR system.")
            self._operator_present = True

    def measure(
        self, configuration: Configuration, leveller: PowerLeveller, last: tuple[SarResult, Configuration] | None = None
    ) -> Measured:
        """Starts with the power levelled, and ends with RF off. `last` is the system's last result, and its point."""
        station, sar = self._station, self._station.instruments.sar
        watch = Watch(station, leveller, self._max_s)
        result = operator = None
        try:
            if sar:
                sar.start(_request(configuration))
            if station.bench.logistics.sar_prompts:
                operator = self._by_hand(configuration, watch)
            if sar:
                while (result := self._poll(watch)) is None:
                    watch.keep()
            watch.look()
            station.rf.end()
            if result is None:
                result, operator = self._typed(configuration)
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

    def _by_hand(self, configuration: Configuration, watch: Watch) -> str:
        export = " and export its result" if self._station.instruments.sar else ""
        prompt = Prompt(
            kind="measure",
            title=f"Measure on the SAR system{export}",
            details=(
                f"{configuration.source}, {configuration.frequency_mhz:g} MHz, {configuration.modulation}.",
                "RF is on: do not touch the bench. Answer when the measurement has ended.",
            ),
            pose=configuration.pose,
        )
        self._operator_present = False
        with self._station.posted(prompt):
            while (answer := self._station.operator.collect(watch.until_look_s, self._station.wait)) is None:
                self._station.tick()
                self._station.read_clock()
                watch.keep()
        if not answer.done:
            raise Declined("The operator could not make the measurement.")
        self._operator_present = True
        return answer.operator

    def _typed(self, configuration: Configuration) -> tuple[SarResult, str]:
        source = self._station.bench.catalogue.source_of(configuration)

        def check(answer: Answer) -> None:
            if (
                answer.sar1g is None
                or answer.sar10g is None
                or not all(0 < v < 1e5 for v in (answer.sar1g, answer.sar10g))
            ):
                raise InputError("Give psSAR at 1 g and at 10 g, in W/kg, both above zero.")
            values = zip(MASSES, (answer.sar1g, answer.sar10g), strict=True)
            far = any(abs(source.deviation_db(mass, configuration.power_dbm, v)) > _PLAUSIBLE_DB for mass, v in values)
            if answer.sar10g > answer.sar1g and not answer.insist:
                raise Implausible("The 10 g value is above the 1 g value. Are they the wrong way round?")
            if far and not answer.insist:
                raise Implausible("That is more than a factor of two from the target. Check the digits and the unit.")

        details = ("As the system shows it, in W/kg, not scaled to any power.",)
        answer = self._station.ask(Prompt(kind="values", title="Type the measured psSAR", details=details), check)
        if not answer.done or answer.sar1g is None or answer.sar10g is None:
            raise Declined("The operator gave no values.")
        original = f"Typed by {answer.operator}: {answer.sar1g:g} and {answer.sar10g:g} W/kg"
        return SarResult(answer.sar1g, answer.sar10g, liquid_c=answer.liquid_c, original=original), answer.operator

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
