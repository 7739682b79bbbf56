"""The three-step method, applied to SAR measurements."""
