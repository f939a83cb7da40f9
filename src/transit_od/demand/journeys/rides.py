"""A stream of taps, as each card's rides of one day."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from transit_od.arrays import Bools, Floats, Ints
from transit_od.window import DAY_S

Taps: TypeAlias = Mapping[str, NDArray[Any]]

NO_CARD = 0
DAY_BEGINS_S = 3 * 3600
"""A night out belongs to the day before."""
_COMPANION_S = 5 * 60
_MOST_TAPS = 40
"""An id with more taps in a day is no one rider's: it stands for cash, or for a driver's key."""


class Rides(NamedTuple):
    """Rides by card and time. The fields are those of the taps, and two more.

    Attributes
    ----------
    opens
        Whether it is the first ride of a card's day.
    anonymous
        Whether its card is unknown, so that it stands alone.
    """

    time_s: Floats
    spot: Ints
    exit: Ints
    transfer: Bools
    counted: Bools
    riders: Floats
    opens: Bools
    anonymous: Bools


def card_days(batches: Iterable[Taps]) -> Iterator[Rides]:
    """Yield the rides of batches of taps, and cut no card's day in two."""
    held: list[Taps] = []
    for batch in batches:
        if not len(batch["card"]):
            continue
        cut = int(np.flatnonzero(_opens(batch))[-1])
        if cut or batch["card"][0] == NO_CARD:
            yield _rides([*held, {name: values[:cut] for name, values in batch.items()}])
            held = []
        held.append({name: values[cut:] for name, values in batch.items()})
    if held:
        yield _rides(held)


def _opens(taps: Taps) -> Bools:
    card, day = taps["card"], (taps["time_s"] - DAY_BEGINS_S) // DAY_S
    opens = card == NO_CARD
    opens[:1] = True
    opens[1:] |= (card[1:] != card[:-1]) | (day[1:] != day[:-1])
    return opens


def _rides(parts: list[Taps]) -> Rides:
    """Make a tap out the exit of the ride before it, and repeated taps the riders of one."""
    taps = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    opens, leaves, spot = _opens(taps), taps["leaves"], taps["spot"]
    card_day = np.cumsum(opens) - 1
    anonymous = (taps["card"] == NO_CARD) | (np.bincount(card_day, ~leaves) > _MOST_TAPS)[card_day]
    follows = ~(opens | anonymous)

    soon = np.diff(taps["time_s"], prepend=0) <= _COMPANION_S
    companion = follows & soon & (spot == np.roll(spot, 1)) & ~np.roll(leaves, 1)
    begins = ~leaves & ~companion
    first, ride = np.flatnonzero(begins), np.cumsum(begins) - 1
    exits = taps["exit"][first]
    out = np.flatnonzero(leaves & follows & ~np.roll(leaves, 1))
    exits[ride[out]] = spot[out]
    return Rides(
        time_s=taps["time_s"][first].astype(float),
        spot=spot[first].astype(np.int64),
        exit=exits.astype(np.int64),
        transfer=taps["transfer"][first],
        counted=taps["counted"][first],
        riders=np.bincount(ride[~leaves], taps["riders"][~leaves], len(first)).astype(float),
        opens=(np.diff(card_day[first], prepend=-1) != 0) | anonymous[first],
        anonymous=anonymous[first],
    )
