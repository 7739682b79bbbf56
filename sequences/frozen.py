"""The base of immutable records."""

from pydantic import BaseModel, ConfigDict


class Frozen(BaseModel):
    """Base of the immutable records that are stored or cross a package's edge."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
