"""The long-running service for one bench: its queue, its HTTP API and the page that uses it."""
