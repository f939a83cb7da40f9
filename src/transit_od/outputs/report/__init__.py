"""The report that a planner hands in, and its short form for notebooks."""

from transit_od.outputs.report.render import notebook_view, render_report

__all__ = ["notebook_view", "render_report"]
