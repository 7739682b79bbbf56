"""The configurations that a lab can measure, and samples drawn from them."""
