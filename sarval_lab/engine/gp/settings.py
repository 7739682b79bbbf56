"""Every parameter of the method, with its default."""

from typing import Any, Literal

from pydantic import ConfigDict, Field, ValidationError

from sequences.errors import invalid
from sequences.frozen import Frozen

Shape = Literal["gaussian", "exponential", "spherical"]

MIN_POPULATION = 50
MAX_POPULATION = 10_000


class _Settings(Frozen):
    model_config = ConfigDict(extra="forbid")

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise invalid("A setting of the method is out of range.", error) from None


class FitSettings(_Settings):
    fit: Literal["robust", "published"] = "robust"
    shape: Shape = "gaussian"
    use_nugget: bool = True
    outlier_iqr: float = Field(2.0, gt=0)
    cone_deg: float = Field(45.0, gt=0, le=90)
    axis_bins: int = Field(20, ge=4, le=1000)
    bins: int = Field(60, ge=4, le=1000)
    max_lag_fraction: float = Field(0.75, gt=0, lt=1)
    min_pairs: int = Field(10, ge=1)
    max_nrmse: float = Field(0.25, gt=0)
    neighbours: int = Field(50, ge=1, le=500)

    @property
    def fewest_pairs(self) -> int:
        """The fewest pairs that a bin needs to count."""
        return self.min_pairs if self.fit == "robust" else 1


class ConfirmSettings(_Settings):
    min_shapiro_p: float = Field(0.05, gt=0, lt=1)
    max_qq_location: float = Field(1.0, gt=0)
    min_qq_scale: float = Field(0.5, ge=0)
    max_qq_scale: float = Field(1.5, gt=0)
    qq_tail: float = Field(0.025, ge=0, le=0.25)


class SearchSettings(_Settings):
    """The parameters of step 3, the search for critical cases.

    Without a `population`, it takes the paper's ν. Without `mpe_db`, each source has its smallest in the training data.
    """

    sensitivity: float = Field(0.1, gt=0, lt=0.5)
    repulsion: float = Field(0.1, ge=0, le=1)
    iterations: int = Field(8, ge=1, le=100)
    population: int | None = Field(None, ge=1, le=MAX_POPULATION)
    min_failure_percent: float = Field(5.0, gt=0, lt=100)
    mpe_db: float | None = Field(None, gt=0, le=10)
    refine: bool = True


Settings = tuple[FitSettings, ConfirmSettings, SearchSettings]


def split_settings(values: dict[str, Any], usual: Settings | None = None) -> Settings:
    """Sorts named values into the three steps' settings, on top of the `usual` ones. An unknown name is refused."""
    for each in usual or ():
        values = each.model_dump(exclude_defaults=True) | values
    fit = {name: value for name, value in values.items() if name in FitSettings.model_fields}
    confirm = {name: value for name, value in values.items() if name in ConfirmSettings.model_fields}
    search = {name: value for name, value in values.items() if name not in fit | confirm}
    return FitSettings(**fit), ConfirmSettings(**confirm), SearchSettings(**search)
