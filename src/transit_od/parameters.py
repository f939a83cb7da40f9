"""The modelling constants of the estimate."""

from dataclasses import dataclass


@dataclass
class Parameters:
    catchment_radii_m: tuple[float, ...] = (0.0, 150.0, 300.0)
    least_stop_share: float = 0.05
    stop_choice_scale_min: float = 30.0
    shortest_ride_m: float = 400.0
    cell_price: float = 20.0
    change_odds: float = 0.5
    vf: float = 0.2
    use_rides: bool = True
    turnover: float = 0.02
    slowest_hop: float = 3.0


PARAMETERS = Parameters()
