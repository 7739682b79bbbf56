"""What passes between a run and its people: prompts, controls, status and announcements."""
