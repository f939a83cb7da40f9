"""Bring a transit origin-destination matrix up to date from a GTFS feed and counts."""
