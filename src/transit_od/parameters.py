"""The modelling constants of the estimate."""

from dataclasses import dataclass


@dataclass
class Parameters:
    catchment_radii_m: tuple[float, ...] = (0.0, 150.0, 300.0)
    least_stop_share: float = 0.05
    stop_choice_scale_min: float = 30.0
    shortest_ride_m: float = 400.0
    cell_price: float = 20.0
    slowest_hop: float = 3.0


PARAMETERS = Parameters()
