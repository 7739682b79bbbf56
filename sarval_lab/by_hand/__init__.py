"""Results that people measure without a bench: worksheets go out, and tables come back."""
