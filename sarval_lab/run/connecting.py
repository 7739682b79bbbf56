"""The start of a run: who the instruments are, and whether they can do what the campaign asks."""

from drivers.roles import Identity
from sarval_lab.bench.instruments import TITLES
from sarval_lab.campaign.entries import Connected, InstrumentInfo
from sarval_lab.campaign.record import Campaign
from sarval_lab.identity import software_version
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.station.commissioning.results import standing
from sarval_lab.station.station import Station
from sequences.configuration import Configuration
from sequences.errors import InputError


def identity_changes(campaign: Campaign, identities: dict[str, Identity]) -> list[str]:
    """An instrument's firmware may be updated during a campaign. The software of the system under test may not."""
    if not campaign.connections:
        return []

    def essence(role: str, identity: Identity | None) -> tuple[str, ...]:
        return (identity.model, identity.serial, identity.firmware if role == "sar" else "") if identity else ()

    before = {role: info.identity for role, info in campaign.connections[0].instruments.items()}
    return [
        f"{title} was {before.get(role, 'absent')} and is now {identities.get(role, 'absent')}"
        for role, title in TITLES.items()
        if essence(role, before.get(role)) != essence(role, identities.get(role))
    ]


def require_playable(station: Station, campaign: Campaign) -> None:
    """Refuses, all at once, the points that the generator as it stands cannot play."""
    bench, generator = station.bench, station.instruments.generator
    labelled = [
        (f"point {point.number} ({point.configuration})", point.configuration)
        for point in campaign.points
        if point.pending
    ]
    needed = {each.modulation for _, each in labelled}
    if procedure_of(campaign).chooses_points:
        space = station.limits.space()
        needed |= {modulation.name for source in space.sources() for modulation in space.modulations(source)}
    absent = generator.missing_waveforms(sorted({bench.waveforms[name] for name in needed if name in bench.waveforms}))
    missing = {name for name in needed if bench.waveforms.get(name) in absent}

    def problem(configuration: Configuration) -> str | None:
        if configuration.modulation in missing:
            return f"the waveform of {configuration.modulation} is missing"
        above_db = bench.level_above_mean_db(station.limits.window(configuration).signal)
        level_dbm = configuration.power_dbm + above_db - (bench.gain_db(configuration.frequency_mhz) or 0)
        if level_dbm > station.rf.own_limit.lab_dbm:
            return f"it needs {level_dbm:.0f} dBm, above the generator's own limit of {station.rf.own_limit.lab_dbm:g}"
        return None

    lines = [f"waveform '{name}' is not on the generator" for name in absent]
    if lines := lines + [f"{label}: {found}" for label, each in labelled if (found := problem(each))]:
        raise InputError("The generator cannot play all that the campaign needs. Nothing was measured.", lines)


def connection_entry(station: Station, identities: dict[str, Identity], operator: str) -> Connected:
    bench = station.bench
    frequencies = bench.catalogue.frequencies_mhz
    sections = bench.settings.instruments
    return Connected(
        time=station.now(),
        software_version=software_version(),
        operator=operator,
        bench_name=bench.settings.name,
        bench_file=bench.public_text,
        losses_db={
            f"slot {slot + 1} {port}": losses_db
            for slot in range(len(bench.settings.slots))
            for port in ("forward", "reflected")
            if (losses_db := {mhz: db for mhz in frequencies if (db := bench.loss_db(port, slot, mhz)) is not None})
        },
        instruments={
            role: InstrumentInfo(identity, sections[role].calibrated, sections[role].calibration_due)
            for role, identity in identities.items()
        },
        commissioning=standing(bench, identities)[1],
        remarks=bench.remarks,
    )
