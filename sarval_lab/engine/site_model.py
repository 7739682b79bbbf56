"""The model files of sarvalidation.site."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field
from scipy.spatial.distance import pdist

from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.gp.fitting import MAX_POINTS, Fit, Lags, bin_pairs
from sarval_lab.engine.gp.outliers import find_outliers
from sarval_lab.engine.gp.settings import FitSettings, Shape
from sarval_lab.engine.gp.variogram import Array, Variogram
from sarval_lab.engine.model import AXES, Area, Model, coordinates
from sarval_lab.identity import SystemInfo, software_version
from sequences.catalogue import Catalogue
from sequences.configuration import MASSES, SITE_COLUMNS, Mass
from sequences.errors import InputError
from sequences.frozen import Frozen
from sequences.judging import Measurement
from sequences.sheets.columns import Column
from sequences.sheets.grids import SheetRow
from sequences.sheets.reading import Sheet
from sequences.tables.reading import stored_measurements

_METADATA = {
    "name": "systemName",
    "manufacturer": "manufacturer",
    "phantom": "phantomType",
    "hardware_version": "hardwareVersion",
    "software_version": "softwareVersion",
}
# The site's map must be invertible, so a dropped axis is given a length too short to matter.
_DROPPED_SCALE = 1e-9
# Training points that span so much of the site's area are about its centre.
_CENTRED_SHARE = 0.9


class _Sample(Frozen):
    metadata: dict[str, Any] = Field(default_factory=dict)
    xvar: list[str]
    zvar: list[str] = Field(min_length=1)
    data: dict[str, list[Any]]


class _Iota(Frozen):
    sigma: list[list[float]]


class _Parameters(Frozen):
    model: Shape = "gaussian"
    n_lags: int = Field(60, ge=4, le=1000)
    maxlag: float = Field(0.75, gt=0)
    range: float
    sill: float
    partial_sill: float | None = None
    nugget: float = 0.0


class _SiteModel(Frozen):
    metadata: dict[str, Any] = Field(default_factory=dict)
    sample: _Sample
    iota: _Iota
    vgx: list[list[float]] = Field(min_length=2, max_length=MAX_POINTS)
    vgz: list[float]
    vgparam: _Parameters
    calibration: tuple[float, float] = (0.0, 1.0)


def from_site(document: dict[str, Any], catalogue: Catalogue) -> Model:
    """Takes the site's scale and variogram as they are. The NRMSE is computed again from its variogram's points."""
    site = _SiteModel.model_validate(document)
    mass = _mass(site.sample)
    training = _training(site.sample, mass, catalogue)
    values = [_value_db(each) for each in training]
    configurations = [each.configuration for each in training]
    variogram = _variogram(site.vgparam)
    settings = _settings(site)
    lags = _lags(site, settings.fewest_pairs)
    is_varying = np.ptp(coordinates(configurations), axis=0) > 0
    scale = np.where(is_varying, _scale(site), 0.0)
    system = {field: str(site.metadata.get(key) or "") for field, key in _METADATA.items()}
    return Model(
        software_version=software_version(),
        system=SystemInfo(**system),
        mass=mass,
        simulated=bool(site.metadata.get("simulated")),
        settings=settings,
        # Not modelAreaX and modelAreaY: they are the whole area in newer files, and half of it in older ones.
        area=Area.around(configurations),
        fit=Fit(
            scale=scale.tolist(),
            variogram=variogram,
            lags=lags,
            nrmse=lags.nrmse(variogram),
            outliers=np.flatnonzero(find_outliers(np.array(values))).tolist(),
        ),
        calibration=site.calibration,
        values_db=tuple(values),
        training=tuple(training),
        from_site=settings.fit == "published",
    )


def to_site(model: Model, filename: str) -> dict[str, Any]:
    """The newer kind of file, with `partial_sill`: the site drops the nugget of the older kind."""
    fit = model.fit
    variogram = fit.variogram
    points = coordinates([each.configuration for each in model.training])
    scale = np.array([factor or _DROPPED_SCALE for factor in fit.scale])
    shift = -points.mean(axis=0) * scale
    scaled = np.delete(points * scale + shift, fit.outliers, axis=0)
    x_max = max(map(abs, model.area.x_mm))
    y_max = max(map(abs, model.area.y_mm))
    return {
        "metadata": _exported_metadata(model, filename, x_max, y_max),
        "sample": {
            "metadata": {"xmax": x_max, "xsup": 1.05 * x_max, "ymax": y_max, "ysup": 1.05 * y_max},
            "xvar": list(AXES),
            "zvar": [f"sard{model.mass}"],
            "data": _exported_columns(model),
        },
        "iota": {"sigma": np.diag(scale).tolist(), "mu": shift.tolist()},
        "vgx": scaled.tolist(),
        "vgz": np.delete(model.values_db, fit.outliers).tolist(),
        "vgparam": {
            "model": variogram.shape,
            "estimator": "matheron",
            "dist_func": "euclidean",
            "bin_func": "even",
            "fit_method": "trf",
            "n_lags": model.settings.bins,
            "maxlag": model.settings.max_lag_fraction * float(pdist(scaled).max()),
            "range": variogram.range,
            "sill": variogram.partial_sill + variogram.nugget,
            "partial_sill": variogram.partial_sill,
            "nugget": variogram.nugget,
        },
        "calibration": list(model.calibration),
    }


def not_honoured(model: Model) -> Iterator[str]:
    """What the site will do otherwise with this model."""
    if model.mass != "10g":
        yield "The site takes every model for 10 g, and this one is for 1 g. It would judge the wrong values."
    if model.settings.neighbours != FitSettings().neighbours:
        yield f"The site ignores neighbours = {model.settings.neighbours}, so its predictions will differ."
    if model.site_nrmse > FitSettings().max_nrmse:
        yield f"The site counts every bin. Its NRMSE is {100 * model.site_nrmse:.0f} %: a failure."
    for axis, (low, high) in (("x", model.area.x_mm), ("y", model.area.y_mm)):
        reach = max(abs(low), abs(high))
        if high - low < _CENTRED_SHARE * 2 * reach:
            yield (
                f"The site draws its test points about the centre, with {axis} from {-reach:g} to {reach:g} mm. "
                f"This model is trained only from {low:g} to {high:g} mm."
            )


def _exported_metadata(model: Model, filename: str, x_max: float, y_max: float) -> dict[str, Any]:
    within_mpe, fitted = model.criteria
    nrmse = f"{100 * model.judged_nrmse:.1f}"
    max_nrmse = f"{100 * model.settings.max_nrmse:g}%"
    relation = "<" if fitted.passed else ">"
    system = {key: getattr(model.system, field) for field, key in _METADATA.items()}
    metadata = {
        "filename": filename,
        **system,
        "acceptanceCriteria": _pass_or_fail(within_mpe),
        "normalizedRMSError": f"{nrmse} {relation} {max_nrmse} ({_pass_or_fail(fitted)})",
        # The site takes these for the whole width and length, about the centre.
        "modelAreaX": f"{2 * x_max:g}",
        "modelAreaY": f"{2 * y_max:g}",
    }
    if model.settings.fit == "robust":
        metadata["minPairs"] = model.settings.min_pairs
    if model.simulated:
        metadata["simulated"] = True
    return metadata


def _pass_or_fail(criterion: Criterion) -> str:
    return "Pass" if criterion.passed else "Fail"


def _exported_columns(model: Model) -> dict[str, list[Any]]:
    mass = model.mass
    rows = [each.configuration.site_row() for each in model.training]
    columns: dict[str, list[Any]] = {name: [row[name] for row in rows] for name in SITE_COLUMNS}
    if all(each.sar_w_kg is not None for each in model.training):
        columns[f"sar{mass}"] = [each.sar_w_kg for each in model.training]
    if all(each.uncertainty is not None for each in model.training):
        columns[f"u{mass}"] = [each.uncertainty for each in model.training]
    columns[f"sard{mass}"] = list(model.values_db)
    columns[f"mpe{mass}"] = [each.mpe_db for each in model.training]
    return columns


def _mass(sample: _Sample) -> Mass:
    modelled = sample.zvar[0]
    for mass in MASSES:
        if modelled == f"sard{mass}":
            return mass
    raise InputError(f"sample.zvar is {modelled}, not sard1g or sard10g.")


def _training(sample: _Sample, mass: Mass, catalogue: Catalogue) -> list[Measurement]:
    columns = sample.data.values()
    if len({len(column) for column in columns}) != 1:
        raise InputError("the columns of sample.data differ in length.")
    rows = []
    for number, values in enumerate(zip(*columns, strict=True), start=1):
        cells = ["" if value is None else str(value) for value in values]
        rows.append(SheetRow(number, cells))
    if not rows:
        raise InputError("sample.data is empty.")
    sheet = Sheet(
        name="sample.data",
        header=list(sample.data),
        columns={name: Column(position, "") for position, name in enumerate(sample.data)},
        rows=rows,
    )
    return stored_measurements(sheet, mass, catalogue)


def _value_db(measurement: Measurement) -> float:
    if measurement.stated_deviation_db is None:
        return measurement.deviation_db
    return measurement.stated_deviation_db


def _variogram(parameters: _Parameters) -> Variogram:
    partial_sill = parameters.partial_sill
    if partial_sill is None:  # The older kind of file calls it the sill.
        partial_sill = parameters.sill
    return Variogram(
        shape=parameters.model, range=parameters.range, partial_sill=partial_sill, nugget=parameters.nugget
    )


def _settings(site: _SiteModel) -> FitSettings:
    shape = site.vgparam.model
    bins = site.vgparam.n_lags
    # Only an export of a robust fit says that its sparse bins were left out.
    if "minPairs" in site.metadata:
        return FitSettings(fit="robust", shape=shape, bins=bins, min_pairs=site.metadata["minPairs"])
    return FitSettings(fit="published", shape=shape, bins=bins)


def _scale(site: _SiteModel) -> Array:
    names = site.sample.xvar
    sigma = site.iota.sigma
    has_known_axes = set(names) <= set(AXES)
    is_square = len(sigma) == len(names) and all(len(row) == len(names) for row in sigma)
    if not (has_known_axes and is_square):
        raise InputError(f"sample.xvar and iota.sigma must agree, and name only {', '.join(AXES)}.")
    if np.count_nonzero(sigma) != np.count_nonzero(np.diag(sigma)):
        raise InputError("iota.sigma rotates the axes, which is not supported.")
    scale = np.zeros(len(AXES))
    for index, axis in enumerate(AXES):
        if axis in names:
            position = names.index(axis)
            scale[index] = abs(sigma[position][position])
    return scale


def _lags(site: _SiteModel, fewest_pairs: int) -> Lags:
    row_lengths = {len(row) for row in site.vgx}
    if len(site.vgx) != len(site.vgz) or len(row_lengths) != 1:
        raise InputError("vgx and vgz do not match.")
    distances = pdist(site.vgx)
    max_lag = _max_lag(site.vgparam.maxlag, distances.max())
    squares = pdist(np.array(site.vgz)[:, None], "sqeuclidean")
    edges, semivariances, pairs = bin_pairs(distances, squares, max_lag, site.vgparam.n_lags)
    lags = Lags.of(edges, semivariances, pairs, fewest_pairs)
    if not np.dot(lags.semivariances, lags.used):
        raise InputError("vgx and vgz give no variogram.")
    return lags


def _max_lag(stated: float, longest: float) -> float:
    if stated < 1:  # As in scikit-gstat, it is then a fraction.
        return stated * longest
    return min(stated, longest)
