"""The modelling constants of the estimate, in one place."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    """What the estimate believes before it sees a count. One set serves every case.

    ``benchmarks/ablation.py`` measures what each is worth, and ``docs/method.md`` names the cases
    on which they were chosen. Limits on work, and tolerances of solvers, are not among them.

    Attributes
    ----------
    slowest_hop
        A pair that would walk takes a direct vehicle, unless that takes so many times as long.
    catchment_radii_m
        The spreads of riders' doors round their stop that are tried. The second serves where no
        stop is counted.
    least_stop_share
        Besides its counted riders, a stop gets this share of what its vehicles would suggest.
    stop_choice_scale_min
        A stored share of a pair of stops falls by a factor of e for each so many minutes that a
        change of service adds to its journey.
    cell_price
        What changing a cell between zones costs, against 1 for one between stops, if the counts
        show no more than the usual change. It rises with the square of what they show.
    least_share_freedom
        Changing a cell is at least so many times as dear as changing its stops' shares.
    usual_change
        The share by which its two places have changed a typical cell, until the counts tell.
    own_change
        A typical cell's own change, against that through its two places.
    both_ways
        The correlation between the changes in the trips from a place and in the trips to it.
    seeded_change, synthetic_change
        How wrong a guessed cell is, in the terms of ``usual_change``.
    least_scatter
        The least variance that chance leaves in a reference cell, over its trips.
    most_survey_scatter
        Where a survey between zones shows less, the counts tell its scatter, up to this.
    unseen_change
        The ranges take the change to be so many times what the counts show, for its heavy tails.
    miscorrected
        The share of the fit's own correction of a cell that the ranges take to be wrong.
    time_spread
        The assignment's variance is measured with every time and headway off by about this share.
    route_error_scale
        The share of that variance which the real network has, until the counts tell.
    joint_route_share
        The error of route choice is at least this share of what the counts show jointly.
    unshared_route_error, unshared_line_error
        The part of an error of route choice, and of a whole route's counters, that one count
        bears alone. Its neighbours along the line share the rest.
    least_variance
        Of a count, for each of its riders.
    firm_route_price, loose_route_price, route_price_slope
        The price of moving riders between routes is 1 / (1 / firm + slope × the route error for
        each counted rider), and no less than the loose price.
    gross_factor, gross_deviations
        A route, stop or count is set aside if it is off by this factor beyond any error of route
        choice, and by so many standard deviations on a logarithmic scale.
    least_level
        A source's level is corrected if it is off by this share, and by five standard errors.
    max_factor_unsure, max_factor
        By how much counts whose routes are unsure may change a cell, and any counts.
    ordinary_misfit, residual_inflation
        A misfit that no such matrix explains, beyond this share of the count, adds so many times
        its square to the count's variance.
    """

    slowest_hop: float = 3.0

    catchment_radii_m: tuple[float, ...] = (0.0, 150.0)
    least_stop_share: float = 0.05
    stop_choice_scale_min: float = 30.0
    cell_price: float = 4.0
    least_share_freedom: float = 30.0

    usual_change: float = 0.2
    own_change: float = 0.42
    both_ways: float = 0.8
    seeded_change: float = 0.6
    synthetic_change: float = 1.0
    least_scatter: float = 0.25
    most_survey_scatter: float = 15.0
    unseen_change: float = 1.25
    miscorrected: float = 0.2

    time_spread: float = 0.25
    route_error_scale: float = 0.3
    joint_route_share: float = 0.15
    unshared_route_error: float = 0.5
    unshared_line_error: float = 0.01
    least_variance: float = 1e-3
    firm_route_price: float = 0.35
    loose_route_price: float = 0.025
    route_price_slope: float = 12.0

    gross_factor: float = 4.0
    gross_deviations: float = 4.5
    least_level: float = 0.004
    max_factor_unsure: float = 3.0
    max_factor: float = 20.0
    ordinary_misfit: float = 0.02
    residual_inflation: float = 2.0


PARAMETERS = Parameters()
