"""Regions and events from other people's data: a bare timetable, GTFS and Digitraffic."""

__all__: list[str] = []
