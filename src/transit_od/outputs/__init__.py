"""Files out: layers, summary and report."""
