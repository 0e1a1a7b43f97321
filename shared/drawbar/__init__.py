"""What all Drawbar services share: messages, the region and timetable model, file readers, the runtime."""
