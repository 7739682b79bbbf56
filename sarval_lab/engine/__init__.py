"""The three-step procedure.

`variogram`, `fitting`, `kriging`, `process`, `residuals` and `trajectories` are mathematics on arrays of any
dimension. `model`, `confirmation`, `search` and `site_model` apply it to SAR measurements.
"""
