"""What all Drawbar services share: messages, the region and timetable model, file readers, the runtime."""

from drawbar import moved  # noqa: F401 - Importing it makes the released paths work.

__all__ = ["messages", "problems", "region", "service", "timetable"]
