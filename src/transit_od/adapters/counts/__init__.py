"""Count files as tables with our column names, read block by block."""

from transit_od.adapters.counts.sources import source_paths

__all__ = ["source_paths"]
