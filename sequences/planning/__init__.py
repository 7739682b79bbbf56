"""The order of a list's points, the handwork that it takes, and its timetable."""
