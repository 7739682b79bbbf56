"""Connects the service to the virtual bench. No other part of the service imports the simulators."""
