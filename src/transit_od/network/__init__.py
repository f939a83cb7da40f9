"""Lines, segments, walks, connectors and the routing graph of one date and window."""
