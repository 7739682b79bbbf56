"""Settings that do not fit the catalogue, or each other."""

from collections.abc import Iterator

from sarval_lab.bench.description import Bench
from sequences.errors import InputError
from sequences.unpublished import NO_TARGET, unpublished

# A certificate's target lies within this of the catalogue's, unless it is for another power than one watt.
_MAX_CERTIFICATE_DB = 2.0


def mistakes_in(bench: Bench) -> Iterator[str]:
    for find in (_antennas, _waveforms, _bands, _certificates, _system_checks):
        yield from find(bench)


def _antennas(bench: Bench) -> Iterator[str]:
    settings, catalogue = bench.settings, bench.catalogue
    setups = {f"{source.antenna}@{source.distance_mm:g}" for source in catalogue.sources}
    yield from (
        f"antennas: {name} {_unknown(name, 'in the catalogue')}"
        for name in settings.antennas or ()
        if not catalogue.named(name)
    )
    for key, names, known in (
        ("limits.antenna_max_dbm", settings.limits.antenna_max_dbm, set(catalogue.antennas)),
        ("limits.return_loss_db", settings.limits.return_loss_db, {*catalogue.antennas, *setups}),
        ("certificates", settings.certificates, set(catalogue.antennas)),
    ):
        yield from (
            f"{key}: {name} {_unknown(name, 'an antenna of the catalogue')}" for name in names if name not in known
        )


def _unknown(name: str, what: str) -> str:
    return NO_TARGET if unpublished(name) and not name.upper().endswith("V1") else f"is not {what}"


def _waveforms(bench: Bench) -> Iterator[str]:
    generator = bench.settings.generator
    if isinstance(generator.waveforms, dict):
        unknown = (name for name in generator.waveforms if not bench.catalogue.modulation(name))
        yield from (f"generator.waveforms: {name} is not in the catalogue" for name in unknown)
    elif "{modulation}" not in generator.waveforms:
        yield "generator.waveforms: a pattern must contain {modulation}"
    rates = generator.sample_rates_mhz
    yield from (f"generator.sample_rates_mhz: {name} has no waveform" for name in rates if name not in bench.waveforms)
    if rates and generator.driver != "keysight":
        yield "generator.sample_rates_mhz: only the keysight driver takes them"


def _bands(bench: Bench) -> Iterator[str]:
    """A person changes the band only together with an antenna."""
    by_hand = bench.logistics.bands
    split = {
        source.antenna
        for source in bench.catalogue.sources
        if source.antenna in by_hand.keys() & bench.antennas
        and (band := bench.band_at(source.frequency_mhz))
        and band.settings.name != by_hand[source.antenna]
    }
    yield from (
        f"bands: without a [band_switch], all frequencies of {name} must lie in one band" for name in sorted(split)
    )


def _certificates(bench: Bench) -> Iterator[str]:
    for name, certificate in bench.settings.certificates.items():
        known, taken = bench.catalogue.named(name), set()
        for target in certificate.targets if known else ():
            where = f"certificates.{name}: the target at {target.distance_mm:g} mm"
            sources = [each for each in known if target.is_for(each)]
            if len(sources) != 1:
                yield f"{where} {'needs its frequency_mhz' if sources else 'is for no source of the catalogue'}"
                continue
            [source] = sources
            off_db = max(
                source.deviation_db("1g", 30, target.sar1g), source.deviation_db("10g", 30, target.sar10g), key=abs
            )
            if source in taken:
                yield f"{where} is given twice"
            elif abs(off_db) > _MAX_CERTIFICATE_DB:
                yield f"{where} is {off_db:+.1f} dB from the catalogue's. Give it in W/kg for one watt"
            taken.add(source)


def _system_checks(bench: Bench) -> Iterator[str]:
    seen = set()
    for check in bench.settings.system_checks:
        try:
            asked = bench.configuration_of(check)
        except InputError as error:
            yield error.summary
            continue
        if (asked.source, asked.distance_mm) in seen:
            yield f"system_check: {asked.source} at {asked.distance_mm:g} mm is given twice"
        seen.add((asked.source, asked.distance_mm))
