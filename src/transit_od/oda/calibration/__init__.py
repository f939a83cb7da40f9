"""Settings estimated from the fitted counts alone."""

from transit_od.oda.calibration.estimate import calibrate
from transit_od.oda.calibration.runs import withhold_runs

__all__ = ["calibrate", "withhold_runs"]
