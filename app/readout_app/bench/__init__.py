"""Measure a station with the real player on its real devices, and judge it by its budget."""
