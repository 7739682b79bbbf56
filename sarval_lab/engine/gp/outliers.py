"""Values far outside the quartiles. Apart from the fit, so that a run can use it without importing SciPy."""

import numpy as np
from numpy.typing import NDArray


def find_outliers(values: NDArray[np.float64], iqr_factor: float = 2.0) -> NDArray[np.bool_]:
    low, high = np.percentile(values, [25, 75])
    if low == high:  # With no spread to compare with, everything else would count as an outlier.
        return np.zeros(len(values), dtype=bool)
    margin = iqr_factor * (high - low)
    return np.asarray((values < low - margin) | (values > high + margin))
