"""The figures that show whether an updated matrix fits, and how far it moved."""

from transit_od.outputs.evidence.collect import evidence, stored_evidence

__all__ = ["evidence", "stored_evidence"]
