"""Jobs that are submitted on a timetable."""
