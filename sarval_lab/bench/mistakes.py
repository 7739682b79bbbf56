"""Settings that do not fit the catalogue, or each other."""

from collections.abc import Iterator, Sequence

from sarval_lab.bench.description import Bench
from sarval_lab.bench.settings import TargetSection
from sequences.catalogue import Source
from sequences.errors import InputError
from sequences.unpublished import NO_TARGET, unpublished

# A certificate's target lies within this of the catalogue's, unless it is for another power than one watt.
_MAX_CERTIFICATE_DB = 2.0
_ONE_WATT_DBM = 30


def mistakes_in(bench: Bench) -> Iterator[str]:
    for find in (_antennas, _waveforms, _bands, _switches, _certificates, _system_checks):
        yield from find(bench)


def _antennas(bench: Bench) -> Iterator[str]:
    settings = bench.settings
    catalogue = bench.catalogue
    for name in settings.antennas or ():
        if not catalogue.named(name):
            yield f"antennas: {name} {_unknown(name, 'in the catalogue')}"

    antennas = set(catalogue.antennas)
    setups = {f"{source.antenna}@{source.distance_mm:g}" for source in catalogue.sources}
    for key, names, known in (
        ("limits.antenna_max_dbm", settings.limits.antenna_max_dbm, antennas),
        ("limits.return_loss_db", settings.limits.return_loss_db, antennas | setups),
        ("certificates", settings.certificates, antennas),
    ):
        for name in names:
            if name not in known:
                yield f"{key}: {name} {_unknown(name, 'an antenna of the catalogue')}"


def _unknown(name: str, what: str) -> str:
    if unpublished(name) and not name.upper().endswith("V1"):
        return NO_TARGET
    return f"is not {what}"


def _waveforms(bench: Bench) -> Iterator[str]:
    generator = bench.settings.generator
    if isinstance(generator.waveforms, dict):
        for name in generator.waveforms:
            if not bench.catalogue.modulation(name):
                yield f"generator.waveforms: {name} is not in the catalogue"
    elif "{modulation}" not in generator.waveforms:
        yield "generator.waveforms: a pattern must contain {modulation}"
    for name in generator.sample_rates_mhz:
        if name not in bench.waveforms:
            yield f"generator.sample_rates_mhz: {name} has no waveform"
    if generator.sample_rates_mhz and generator.driver != "keysight":
        yield "generator.sample_rates_mhz: only the keysight driver takes them"


def _bands(bench: Bench) -> Iterator[str]:
    """A person changes the band only together with an antenna."""
    by_hand = bench.logistics.bands
    split = set()
    for source in bench.catalogue.sources:
        if source.antenna not in by_hand or source.antenna not in bench.antennas:
            continue
        band = bench.band_at(source.frequency_mhz)
        if band and band.settings.name != by_hand[source.antenna]:
            split.add(source.antenna)
    for name in sorted(split):
        yield f"bands: without a [band_switch], all frequencies of {name} must lie in one band"


def _switches(bench: Bench) -> Iterator[str]:
    for role, used in bench.settings.switch_channels.items():
        given = getattr(getattr(bench.settings, role).commands, "channels", None)
        for channel in used:
            if given and channel not in given:
                yield f"{role}.commands.channels has no commands for the channel {channel}"


def _certificates(bench: Bench) -> Iterator[str]:
    certificates = bench.settings.certificates
    for name, certificate in certificates.items():
        known = bench.catalogue.named(name)
        if known:
            yield from _targets(name, certificate.targets, known)


def _targets(name: str, targets: Sequence[TargetSection], known: Sequence[Source]) -> Iterator[str]:
    taken = set()
    for target in targets:
        where = f"certificates.{name}: the target at {target.distance_mm:g} mm"
        sources = [each for each in known if target.is_for(each)]
        if not sources:
            yield f"{where} is for no source of the catalogue"
            continue
        if len(sources) > 1:
            yield f"{where} needs its frequency_mhz"
            continue
        [source] = sources
        off_1g_db = source.deviation_db("1g", _ONE_WATT_DBM, target.sar1g)
        off_10g_db = source.deviation_db("10g", _ONE_WATT_DBM, target.sar10g)
        off_db = max(off_1g_db, off_10g_db, key=abs)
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
