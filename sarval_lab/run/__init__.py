"""The state machine that measures a campaign."""
