"""The reports that a planner hands in, and their short form for notebooks."""

from transit_od.outputs.report.render import notebook_view, render_batch_report, render_report

__all__ = ["notebook_view", "render_batch_report", "render_report"]
