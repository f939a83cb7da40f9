"""The thresholds of the report. They judge a result and never change it."""

from dataclasses import dataclass

from transit_od.options.fields import option, require_number


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """Where the report draws its lines."""

    report_geh: float = option(
        5.0, "The report gives the share of counts with an hourly GEH under this.", metavar="GEH"
    )
    report_band: float = option(
        0.25, "The report gives the share of counts met to within this.", metavar="SHARE"
    )
    report_group_band: float = option(0.15, "The same, for a group of counts.", metavar="SHARE")
    report_min_flow: float = option(
        150.0, "Smaller counts are not judged against those bands.", metavar="PER_HOUR"
    )
    report_poor_fit: float = option(
        30.0, "The verdict calls a fit poor above this %RMSE.", metavar="PERCENT"
    )
    report_large_change: float = option(
        0.3,
        "The verdict warns when cells change by more than this on average, growth apart.",
        metavar="SHARE",
    )
    report_cell_factor: float = option(
        10.0,
        "The verdict warns of any cell that grows or shrinks more than this many times.",
        metavar="FACTOR",
    )
    report_unseen: float = option(
        0.1,
        "The verdict warns when more than this share of the trips crosses no fitted count, or of "
        "the counts is unmatched.",
        metavar="SHARE",
    )

    def __post_init__(self) -> None:
        for name in ("report_geh", "report_poor_fit", "report_large_change"):
            require_number(name, getattr(self, name), above=True)
        for name in ("report_band", "report_group_band", "report_unseen"):
            require_number(name, getattr(self, name), high=1)
        require_number("report_cell_factor", self.report_cell_factor, low=1)
        require_number("report_min_flow", self.report_min_flow)
