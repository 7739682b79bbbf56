"""Running a campaign: the state machine, and all that keeps the bench safe while it does."""
