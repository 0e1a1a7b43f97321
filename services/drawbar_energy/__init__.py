"""The energy of a timetable, and the traction calculation."""
