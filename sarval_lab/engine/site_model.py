"""The model files of sarvalidation.site."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field
from scipy.spatial.distance import pdist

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
    mass = next((each for each in MASSES if site.sample.zvar[0] == f"sard{each}"), None)
    if mass is None:
        raise InputError(f"sample.zvar is {site.sample.zvar[0]}, not sard1g or sard10g.")
    training = _training(site.sample, mass, catalogue)
    values = [each.deviation_db if each.stated_deviation_db is None else each.stated_deviation_db for each in training]
    configurations = [each.configuration for each in training]
    parameters = site.vgparam
    partial_sill = parameters.sill if parameters.partial_sill is None else parameters.partial_sill
    variogram = Variogram(
        shape=parameters.model, range=parameters.range, partial_sill=partial_sill, nugget=parameters.nugget
    )
    # Only an export of a robust fit says that its sparse bins were left out.
    robust = {"fit": "robust", "min_pairs": site.metadata["minPairs"]} if "minPairs" in site.metadata else {}
    settings = FitSettings(**{"fit": "published", "shape": parameters.model, "bins": parameters.n_lags} | robust)
    lags = _lags(site, settings.fewest_pairs)
    scale = _scale(site) * (np.ptp(coordinates(configurations), axis=0) > 0)
    return Model(
        software_version=software_version(),
        system=SystemInfo(**{field: str(site.metadata.get(key) or "") for field, key in _METADATA.items()}),
        mass=mass,
        simulated=bool(site.metadata.get("simulated")),
        settings=settings,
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
        from_site=not robust,
    )


def to_site(model: Model, filename: str) -> dict[str, Any]:
    """The newer kind of file, with `partial_sill`: the site drops the nugget of the older kind."""
    mass, fit = model.mass, model.fit
    rows = [each.configuration.site_row() for each in model.training]
    data: dict[str, list[Any]] = {column: [row[column] for row in rows] for column in SITE_COLUMNS}
    if all(each.sar_w_kg is not None for each in model.training):
        data[f"sar{mass}"] = [each.sar_w_kg for each in model.training]
    if all(each.uncertainty is not None for each in model.training):
        data[f"u{mass}"] = [each.uncertainty for each in model.training]
    data[f"sard{mass}"] = list(model.values_db)
    data[f"mpe{mass}"] = [each.mpe_db for each in model.training]

    points = coordinates([each.configuration for each in model.training])
    scale = np.array([factor or _DROPPED_SCALE for factor in fit.scale])
    shift = -points.mean(axis=0) * scale
    scaled = np.delete(points * scale + shift, fit.outliers, axis=0)
    x_max, y_max = (max(map(abs, bounds)) for bounds in (model.area.x_mm, model.area.y_mm))
    within_mpe, fitted = ("Pass" if criterion.passed else "Fail" for criterion in model.criteria)
    nrmse = model.site_nrmse if model.from_site else fit.nrmse
    relation = "<" if fitted == "Pass" else ">"
    return {
        "metadata": {
            "filename": filename,
            **{key: getattr(model.system, field) for field, key in _METADATA.items()},
            "acceptanceCriteria": within_mpe,
            "normalizedRMSError": f"{100 * nrmse:.1f} {relation} {100 * model.settings.max_nrmse:g}% ({fitted})",
            "modelAreaX": f"{x_max:g}",
            "modelAreaY": f"{y_max:g}",
            **({"minPairs": model.settings.min_pairs} if model.settings.fit == "robust" else {}),
            **({"simulated": True} if model.simulated else {}),
        },
        "sample": {
            "metadata": {"xmax": x_max, "xsup": 1.05 * x_max, "ymax": y_max, "ysup": 1.05 * y_max},
            "xvar": list(AXES),
            "zvar": [f"sard{mass}"],
            "data": data,
        },
        "iota": {"sigma": np.diag(scale).tolist(), "mu": shift.tolist()},
        "vgx": scaled.tolist(),
        "vgz": np.delete(model.values_db, fit.outliers).tolist(),
        "vgparam": {
            "model": fit.variogram.shape,
            "estimator": "matheron",
            "dist_func": "euclidean",
            "bin_func": "even",
            "fit_method": "trf",
            "n_lags": model.settings.bins,
            "maxlag": model.settings.max_lag_fraction * float(pdist(scaled).max()),
            "range": fit.variogram.range,
            "sill": fit.variogram.partial_sill + fit.variogram.nugget,
            "partial_sill": fit.variogram.partial_sill,
            "nugget": fit.variogram.nugget,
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


def _training(sample: _Sample, mass: Mass, catalogue: Catalogue) -> list[Measurement]:
    if len({len(column) for column in sample.data.values()}) != 1:
        raise InputError("the columns of sample.data differ in length.")
    cells = (["" if value is None else str(value) for value in row] for row in zip(*sample.data.values(), strict=True))
    sheet = Sheet(
        name="sample.data",
        header=list(sample.data),
        columns={name: Column(position, "") for position, name in enumerate(sample.data)},
        rows=[SheetRow(number, row) for number, row in enumerate(cells, start=1)],
    )
    if not sheet.rows:
        raise InputError("sample.data is empty.")
    return stored_measurements(sheet, mass, catalogue)


def _scale(site: _SiteModel) -> Array:
    names, sigma = site.sample.xvar, site.iota.sigma
    if not set(names) <= set(AXES) or len(sigma) != len(names) or any(len(row) != len(names) for row in sigma):
        raise InputError(f"sample.xvar and iota.sigma must agree, and name only {', '.join(AXES)}.")
    if np.count_nonzero(sigma) != np.count_nonzero(np.diag(sigma)):
        raise InputError("iota.sigma rotates the axes, which is not supported.")
    return np.array([abs(sigma[names.index(axis)][names.index(axis)]) if axis in names else 0.0 for axis in AXES])


def _lags(site: _SiteModel, fewest_pairs: int) -> Lags:
    if len(site.vgx) != len(site.vgz) or len({len(row) for row in site.vgx}) != 1:
        raise InputError("vgx and vgz do not match.")
    distances, stated = pdist(site.vgx), site.vgparam.maxlag
    # As in scikit-gstat, a largest lag below one is a fraction.
    max_lag = stated * distances.max() if stated < 1 else min(stated, distances.max())
    squares = pdist(np.array(site.vgz)[:, None], "sqeuclidean")
    lags = Lags.of(*bin_pairs(distances, squares, max_lag, site.vgparam.n_lags), fewest_pairs)
    if not np.dot(lags.semivariances, lags.used):
        raise InputError("vgx and vgz give no variogram.")
    return lags
