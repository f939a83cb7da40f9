"""Files in: GTFS, counts, matrices and zones."""
