"""Step 2: does the model predict an independent test sample?"""

from collections.abc import Sequence

from sarval_lab.engine.criteria import verify, without_repeats
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.gp.residuals import ResidualCheck, check_residuals
from sarval_lab.engine.gp.settings import ConfirmSettings
from sarval_lab.engine.model import Area, Model, modelled_db
from sequences.configuration import Configuration
from sequences.errors import InputError
from sequences.frozen import Frozen
from sequences.judging import Measurement

_AREA_TOLERANCE = 0.05


class Confirmation(Frozen):
    """The result of step 2.

    Rows in `in_training` and `repeated` are left out of the residuals. Those in `outside_area` are kept.
    """

    settings: ConfirmSettings
    check: ResidualCheck
    criteria: tuple[Criterion, ...]
    in_training: tuple[int, ...]
    outside_area: tuple[int, ...]
    repeated: tuple[int, ...] = ()

    @property
    def passed(self) -> bool:
        return all(criterion.passed for criterion in self.criteria)

    @property
    def warnings(self) -> list[str]:
        notes = (
            ("in the training set, and left out of the residuals", self.in_training),
            ("that repeat an earlier row's configuration, and are left out of the residuals", self.repeated),
            ("outside the model's area by more than 5 %, and kept", self.outside_area),
        )
        warnings = []
        for what, rows in notes:
            if rows:
                numbers = ", ".join(map(str, rows))
                warnings.append(f"Test points {what}: row {numbers}.")
        return warnings


def confirm_model(model: Model, test: Sequence[Measurement], settings: ConfirmSettings | None = None) -> Confirmation:
    """A model that does not fit its own variogram is not confirmed, whatever its residuals."""
    settings = settings or ConfirmSettings()
    if any(each.mass != model.mass for each in test):
        raise InputError(f"The model is for {model.mass}, so the test points must be too.")
    trained = {each.configuration.key for each in model.training}
    firsts, repeated = without_repeats(test)
    fresh = [each for each in firsts if each.configuration.key not in trained]
    predictions = model.predict([each.configuration for each in fresh])
    residuals = [
        (modelled_db(measured, model.settings) - predicted.predicted_db) / predicted.model_error_db
        for measured, predicted in zip(fresh, predictions, strict=True)
    ]
    check = check_residuals(residuals, settings)
    criteria = [verify(test).criterion]
    _, fitted = model.criteria
    if not fitted.passed:
        criteria.append(fitted)
    return Confirmation(
        settings=settings,
        check=check,
        criteria=(*criteria, *check.criteria),
        in_training=tuple(each.row for each in test if each.configuration.key in trained),
        repeated=tuple(each.row for each in repeated),
        outside_area=tuple(each.row for each in test if _is_outside(each.configuration, model.area)),
    )


def _is_outside(configuration: Configuration, area: Area) -> bool:
    return _is_beyond(configuration.x_mm, *area.x_mm) or _is_beyond(configuration.y_mm, *area.y_mm)


def _is_beyond(position: float, low: float, high: float) -> bool:
    if high <= low:  # The model has no such axis.
        return False
    from_middle = abs(position - (low + high) / 2)
    return from_middle > (1 + _AREA_TOLERANCE) * (high - low) / 2
