"""The energy of a timetable, and the traction calculation."""

import drawbar  # noqa: F401 - Importing it makes the released paths work.

__all__ = ["service"]
