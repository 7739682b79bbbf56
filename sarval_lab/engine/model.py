"""Step 1: the model of a SAR system's error."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sarval_lab.engine.criteria import verify
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.gp.fitting import MAX_POINTS, Fit, fit_variogram
from sarval_lab.engine.gp.process import GaussianProcess
from sarval_lab.engine.gp.settings import FitSettings
from sarval_lab.engine.gp.trajectories import log_failure_probability
from sarval_lab.engine.gp.variogram import Array
from sarval_lab.identity import SystemInfo, Try, software_version
from sequences.catalogue import Catalogue
from sequences.configuration import SITE_COLUMNS, Configuration, Mass, nearest_turn
from sequences.errors import InputError
from sequences.frozen import Frozen
from sequences.judging import Measurement, uncertainty_behind
from sequences.judging import mpe_db as mpe_of
from sequences.uncertainty import Figure, Uncertainty, Where, name_of

AXES = ("frequency", "power", "par", "bandwidth", "distance", "angle", "x", "y")
# Version 2 has the declared uncertainty, and may hold both masses.
FORMAT_VERSION = 2

# A file's own deviation that is further than this from its SAR value is not a matter of rounding.
_ROUNDING_DB = 0.1
_WIDE_GAP_DEG = 60.0

# An MPE in dB to take the place of the model's own: one for all sources, or one for each source that it names.
Limits = float | Mapping[str, float] | None
# Values that one formula gave scatter by less than this, if they are rounded to three digits or more.
_NO_SCATTER_DB = 0.015


class Prediction(Frozen):
    configuration: Configuration
    predicted_db: float
    model_error_db: float
    mpe_db: float
    failure_percent: float


class Area(Frozen):
    """Closed ranges of position and angle."""

    x_mm: tuple[float, float]
    y_mm: tuple[float, float]
    angle_deg: tuple[float, float]

    @classmethod
    def around(cls, configurations: Sequence[Configuration]) -> Self:
        angles, xs, ys = coordinates(configurations).T[-3:]
        return cls(x_mm=(xs.min(), xs.max()), y_mm=(ys.min(), ys.max()), angle_deg=(angles.min(), angles.max()))

    def turned(self, configuration: Configuration) -> Configuration:
        """With its angle written as this area writes angles: 270° is −90° to a model from −90° to 90°."""
        if self.angle_deg[0] >= 0:
            return configuration
        angle_deg = nearest_turn(configuration.angle_deg, *self.angle_deg)
        if angle_deg == configuration.angle_deg:
            return configuration
        return configuration.model_copy(update={"angle_deg": angle_deg})


class Model(Frozen):
    """All that a model file holds. `values_db` are the training deviations as the kriging uses them.

    `tries` are the validations that failed with this model, as far as the campaign that wrote the file knew of them.
    `caveats` are phrases from the headline of that campaign, such as "after 1 failing point was corrected".
    A model `from_site` is judged by the site's definition of the NRMSE. `uncertainty` is what its maker declared.
    A model of both masses is the one for 10 g, with that for 1 g as its `other`.
    """

    format: Literal["sarval-model"] = "sarval-model"
    format_version: Literal[1, 2] = 2
    software_version: str
    system: SystemInfo
    mass: Mass
    simulated: bool
    settings: FitSettings
    area: Area
    fit: Fit
    calibration: tuple[float, float] = (0.0, 1.0)
    values_db: tuple[float, ...]
    training: tuple[Measurement, ...] = Field(min_length=2, max_length=MAX_POINTS)
    tries: tuple[Try, ...] = ()
    caveats: tuple[str, ...] = ()
    from_site: bool = False
    uncertainty: Uncertainty = Uncertainty()
    other: "Model | None" = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        fit = self.fit
        point_count = len(self.training)
        has_stray_outlier = any(index not in range(point_count) for index in fit.outliers)
        if len(self.values_db) != point_count or has_stray_outlier:
            raise ValueError("the values or outliers do not match the training points")
        if len(fit.scale) != len(AXES) or min(fit.scale) < 0 or not any(fit.scale):
            raise ValueError(f"the scale needs {len(AXES)} factors, none negative and not all zero")
        sill = fit.variogram.partial_sill + fit.variogram.nugget
        _, error_factor = self.calibration
        if sill <= 0 or error_factor <= 0 or fit.nrmse < 0:
            raise ValueError("the model error must be above zero")
        column_lengths = {len(column) for column in dict(fit.lags).values()}
        if len(column_lengths) != 1:
            raise ValueError("the columns of the empirical variogram differ in length")
        if self.other and (self.other.mass == self.mass or self.other.other):
            raise ValueError("a file holds one model for each mass")
        return self

    @cached_property
    def _process(self) -> GaussianProcess:
        points = coordinates([each.configuration for each in self.training])
        return GaussianProcess(points, self.values_db, self.settings, fit=self.fit, calibration=self.calibration)

    @cached_property
    def _smallest_mpe_db(self) -> dict[str, float]:
        loosest_first = sorted(self.training, key=lambda each: -each.mpe_db)
        return {each.configuration.source: each.mpe_db for each in loosest_first}

    @property
    def masses(self) -> tuple[Mass, ...]:
        if self.other:
            return self.mass, self.other.mass
        return (self.mass,)

    def at(self, mass: Mass) -> "Model":
        """The model of one of its masses, alone."""
        if mass not in self.masses:
            raise InputError(f"The model is for {self.mass}, not {mass}.")
        if self.other is None:
            return self
        if mass == self.mass:
            return self.model_copy(update={"other": None})
        return self.other.model_copy(update={"tries": self.tries})

    def declared(self, catalogue: Catalogue) -> Uncertainty:
        """Its maker's uncertainty. A model that carries none has each source's smallest in the training data."""
        own = self.uncertainty.at([self.mass])
        if not own:
            figures = {source: Figure(uncertainty_behind(self.mpe_db(source.name))) for source in catalogue.sources}
            own = Uncertainty.of_sources(self.mass, figures)
        if self.other:
            return self.other.declared(catalogue) + own
        return own

    @property
    def outliers(self) -> list[Measurement]:
        return [self.training[index] for index in self.fit.outliers]

    @property
    def site_nrmse(self) -> float:
        fit = self.fit
        return fit.lags.site_nrmse(fit.variogram, self.settings.bins)

    @property
    def judged_nrmse(self) -> float:
        """The NRMSE by the definition that this model is held to."""
        return self.site_nrmse if self.from_site else self.fit.nrmse

    @property
    def criteria(self) -> tuple[Criterion, Criterion]:
        """The MPE test of the training points, and the goodness of fit."""
        paper = f"{100 * self.fit.nrmse:.1f} %"
        site = f"{100 * self.site_nrmse:.1f} %"
        if self.from_site:
            value = f"{site} by the site's definition ({paper} by the paper's)"
        else:
            value = f"{paper} ({site} by the site's definition)"
        fitted = Criterion(
            name="Variogram fit (NRMSE)",
            value=value,
            limit=f"at most {100 * self.settings.max_nrmse:g} %",
            passed=self.judged_nrmse <= self.settings.max_nrmse,
        )
        return verify(self.training).criterion, fitted

    @property
    def passed(self) -> bool:
        return all(criterion.passed for criterion in self.criteria)

    def process(self) -> GaussianProcess:
        """The same model on plain arrays, with columns frequency, power, PAR, bandwidth, distance, angle, x, y."""
        return self._process

    def mpe_db(self, source: str) -> float:
        """The smallest MPE that the training data gives for this source, or for any if it has none."""
        return self._smallest_mpe_db.get(source) or min(self._smallest_mpe_db.values())

    def limit_db(self, where: Where) -> float:
        """As `mpe_db`, but a source that was not trained has its declared MPE."""
        declared = self.uncertainty.row_for(self.mass, where)
        if declared and name_of(where) not in self._smallest_mpe_db:
            return mpe_of(declared.u)
        return self.mpe_db(name_of(where))

    def limits_db(self, wheres: Iterable[Where], mpe_db: Limits) -> Array:
        if isinstance(mpe_db, Mapping):
            return np.array([mpe_db.get(name_of(each)) or self.limit_db(each) for each in wheres])
        return np.array([mpe_db or self.limit_db(each) for each in wheres])

    def predict(self, configurations: Sequence[Configuration], mpe_db: Limits = None) -> list[Prediction]:
        points = coordinates([self.area.turned(each) for each in configurations])
        mean, error = self._process.predict(points)
        limits = self.limits_db(configurations, mpe_db)
        percent = 100 * np.exp(log_failure_probability(mean, error, -limits, limits))
        return [
            Prediction(
                configuration=configuration,
                predicted_db=mean[index],
                model_error_db=error[index],
                mpe_db=limits[index],
                failure_percent=percent[index],
            )
            for index, configuration in enumerate(configurations)
        ]


def coordinates(configurations: Sequence[Configuration]) -> Array:
    rows = [[getattr(each, SITE_COLUMNS[axis]) for axis in AXES] for each in configurations]
    return np.array(rows, dtype=float).reshape(-1, len(AXES))


def create_model(
    training: Sequence[Measurement], settings: FitSettings | None = None, *, system: SystemInfo | None = None
) -> Model:
    """Fits a model. It is returned whether or not it meets its criteria: see `Model.passed`."""
    if len(training) > 1 and np.std([each.deviation_db for each in training]) < _NO_SCATTER_DB:
        raise InputError("All deviations are the same, so there is no error to model. Are they measured values?")
    settings = settings or FitSettings()
    if len({each.mass for each in training}) != 1:
        raise InputError("A model needs measurements, all at one mass.")
    training = _in_one_arc(training)
    configurations = [each.configuration for each in training]
    values = [modelled_db(each, settings) for each in training]
    return Model(
        software_version=software_version(),
        system=system or SystemInfo(),
        mass=training[0].mass,
        simulated=any(each.simulated for each in training),
        settings=settings,
        area=Area.around(configurations),
        fit=fit_variogram(coordinates(configurations), np.array(values), settings),
        values_db=tuple(values),
        training=tuple(training),
    )


def joined(models: Sequence[Model]) -> Model:
    """The one model that a file holds, from that of each mass."""
    by_mass = {each.mass: each for each in models}
    if len(by_mass) == 1:
        return models[0]
    return by_mass["10g"].model_copy(update={"other": by_mass["1g"]})


def _in_one_arc(training: Sequence[Measurement]) -> Sequence[Measurement]:
    """Angles on both sides of 0°, such as 270° to 90°, are neighbours. A model must see them as −90° to 90°."""
    angles = sorted({each.configuration.angle_deg for each in training})
    if angles[0] < 0:
        return training
    gaps = [(high - low, high) for low, high in pairwise(angles)]
    gap_deg, above_deg = max(gaps, default=(0, 0))
    gap_across_zero_deg = angles[0] + 360 - angles[-1]
    if gap_deg <= max(_WIDE_GAP_DEG, gap_across_zero_deg):
        return training
    arc = Area(x_mm=(0, 0), y_mm=(0, 0), angle_deg=(above_deg - 360, above_deg - gap_deg))
    return [each.model_copy(update={"configuration": arc.turned(each.configuration)}) for each in training]


def modelled_db(measurement: Measurement, settings: FitSettings) -> float:
    """The deviation as a model sees it. The MPE test never uses this.

    The published figures rest on a file's own deviations where it has them, and on rounded ones elsewhere.
    """
    if settings.fit != "published":
        return measurement.deviation_db
    stated = measurement.stated_deviation_db
    if stated is not None and abs(stated - measurement.deviation_db) <= _ROUNDING_DB:
        return stated
    return round(measurement.deviation_db, 2)
