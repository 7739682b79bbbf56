"""The start of a run: who the instruments are, and whether they can do what the campaign asks."""

from collections.abc import Iterator
from datetime import date

from drivers.roles import Generator, Identity
from sarval_lab.bench.description import Bench
from sarval_lab.bench.instruments import TITLES
from sarval_lab.bench.traits import unclean_points
from sarval_lab.campaign.entries import Connected, Declared, Entry, InstrumentInfo
from sarval_lab.campaign.places import bench_path, declared_at, space_at
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.recorded_settings import RecordedSettings
from sarval_lab.identity import software_version
from sarval_lab.procedures.opening import Amendable, Difference, in_words, other_uncertainty
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.station.commissioning.results import standing, traits_of
from sarval_lab.station.station import Station
from sequences.configuration import Configuration
from sequences.errors import InputError
from sequences.words import first_few


def unrecorded_exchanges(campaign: Campaign, identities: dict[str, Identity]) -> list[Difference]:
    """The instruments that are not those of the last start, and that no amendment since then accounts for."""
    if not campaign.connections:
        return []
    found: list[Difference] = []
    before = {role: info.identity for role, info in campaign.connections[-1].instruments.items()}
    amended = campaign.exchanged.get(len(campaign.connections), ())
    for role, title in TITLES.items():
        if role in amended or _essence(role, before.get(role)) == _essence(role, identities.get(role)):
            continue
        words = f"{title} was {before.get(role, 'absent')} and is now {identities.get(role, 'absent')}"
        found.append(words if role == "sar" else Amendable(words, f"--exchange {role}"))
    return found


def require_playable(station: Station, campaign: Campaign) -> None:
    """Refuses, all at once, the points that the generator as it stands cannot play."""
    pending = [point for point in campaign.points if point.pending]
    needed = {point.configuration.modulation for point in pending}
    if procedure_of(campaign).chooses_points:
        space = space_at(station.bench, campaign.without)
        needed |= {modulation.name for source in space.sources() for modulation in space.modulations(source)}
    waveforms = station.bench.waveforms
    generator = station.instruments.generator
    absent = generator.missing_waveforms(sorted({waveforms[name] for name in needed if name in waveforms}))

    problems = [_missing(name, generator) for name in absent]
    for point in pending:
        problem = _why_unplayable(station, point.configuration, absent)
        if problem:
            problems.append(f"point {point.number} ({point.configuration}): {problem}")
    if problems:
        raise InputError("The generator cannot play all that the campaign needs. Nothing was measured.", problems)


def start_entries(station: Station, campaign: Campaign, identities: dict[str, Identity], operator: str) -> list[Entry]:
    """The start itself, and the declaration if the bench file amends it."""
    bench = station.bench
    sections = bench.settings.instruments
    connected = Connected(
        time=station.now(),
        software_version=software_version(),
        operator=operator,
        bench_name=bench.settings.name,
        bench_file=bench.public_text,
        losses_db=_losses_db(bench),
        instruments={
            role: InstrumentInfo(identity, sections[role].calibrated, sections[role].calibration_due)
            for role, identity in identities.items()
        },
        commissioning=standing(bench, identities).words,
        remarks=bench.remarks,
        settings=RecordedSettings.of(bench.settings),
        bench_path=bench_path(bench),
    )
    declaration = campaign.declared.at_start(declared_at(bench), is_first=not campaign.connections)
    if declaration == campaign.declared:
        return [connected]
    return [connected, Declared(connected.time, declaration, operator)]


def start_warnings(station: Station, campaign: Campaign, identities: dict[str, Identity]) -> Iterator[str]:
    other = other_uncertainty(campaign, station.bench.uncertainty)
    if other:
        yield f"The campaign keeps its own figures, but in the bench file {in_words(campaign.directory, other)}."
    commissioning = standing(station.bench, identities)
    if commissioning.has_failed:
        yield f"{commissioning.words} Mend what that named. The report will say so."
    pending = [(f"point {point.number}", point.configuration) for point in campaign.points if point.pending]
    unclean = unclean_points(station.bench, traits_of(station.bench, identities), pending)
    if unclean:
        yield f"The amplifier cannot give these cleanly, so they will be set aside: {first_few(list(unclean), 30)}."
    for role, due in station.bench.overdue(date.fromtimestamp(station.now())).items():
        yield f"{TITLES.get(role, role)}: its calibration was due on {due}. The report will say so."


def _essence(role: str, identity: Identity | None) -> tuple[str, ...]:
    """An instrument's firmware may be updated during a campaign. The software of the system under test may not."""
    if identity is None:
        return ()
    if role == "sar":
        return identity.model, identity.serial, identity.firmware
    return identity.model, identity.serial


def _missing(waveform: str, generator: Generator) -> str:
    words = f"waveform '{waveform}' is not on the generator"
    refusal = generator.refused_waveforms.get(waveform)
    if refusal:
        return f"{words}, or cannot be played. {refusal}"
    return words


def _why_unplayable(station: Station, configuration: Configuration, absent_waveforms: list[str]) -> str:
    bench = station.bench
    if bench.waveforms.get(configuration.modulation) in absent_waveforms:
        return f"the waveform of {configuration.modulation} is missing"
    above_db = bench.level_above_mean_db(station.limits.window(configuration).signal)
    level_dbm = configuration.power_dbm + above_db - (bench.gain_db(configuration.frequency_mhz) or 0)
    own_limit = station.rf.own_limit
    if level_dbm > own_limit.lab_dbm:
        return f"it needs {level_dbm:.0f} dBm, above the generator's own limit of {own_limit.lab_dbm:g}"
    return ""


def _losses_db(bench: Bench) -> dict[str, dict[float, float]]:
    tables = {}
    for slot in range(len(bench.settings.slots)):
        for port in ("forward", "reflected"):
            losses_db = {mhz: bench.loss_db(port, slot, mhz) for mhz in bench.catalogue.frequencies_mhz}
            known_db = {mhz: loss_db for mhz, loss_db in losses_db.items() if loss_db is not None}
            if known_db:
                tables[f"slot {slot + 1} {port}"] = known_db
    return tables
