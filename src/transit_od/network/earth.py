"""Distances on the earth, which need no projection and hold across the 180th meridian."""

import numpy as np

from transit_od.arrays import Floats

RADIUS_M = 6_371_008.8
WGS84 = "EPSG:4326"


def in_space(lon_lat: Floats) -> Floats:
    """Return points as x, y, z in metres: near points lie as far apart as on the ground."""
    lon, lat = np.radians(lon_lat).T
    flat = np.cos(lat)
    return RADIUS_M * np.column_stack([flat * np.cos(lon), flat * np.sin(lon), np.sin(lat)])


def from_space(points: Floats) -> Floats:
    """Return the longitude and latitude under points given as x, y, z."""
    x, y, z = points.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def unbroken(lon_lat: Floats) -> Floats:
    """Return a path whose longitudes run on past ±180°, and do not jump round the earth."""
    if np.ptp(lon_lat[:, 0]) <= 180:
        return lon_lat
    return np.column_stack([np.unwrap(lon_lat[:, 0], period=360), lon_lat[:, 1]])


def distance_m(one: Floats, other: Floats) -> Floats:
    """Return the great-circle distances between rows of longitude and latitude."""
    chord = np.linalg.norm(in_space(one) - in_space(other), axis=1)
    return 2 * RADIUS_M * np.arcsin(np.minimum(chord / (2 * RADIUS_M), 1))


def on_plane(lon_lat: Floats, centre: Floats) -> Floats:
    """Return points as metres east and north of a centre."""
    degrees = (lon_lat - centre + 180) % 360 - 180
    return np.radians(degrees) * RADIUS_M * [np.cos(np.radians(centre[1])), 1]
