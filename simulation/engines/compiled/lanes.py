"""When what is sent down a lane arrives. `engines.replica` has the same rules one at a time."""

from typing import NamedTuple

from simulation.streams import Words
from simulation.transits import Transits, draw_transits, next_slice, slice_in_progress
from twoechelon.model.arrays import Floats, Ints
from twoechelon.runtime.jit import lean

PIPELINE, QUEUE, SLICED, CROSSING = range(4)


class Lanes(NamedTuple):
    """An entry for each site."""

    kind: Ints
    transits: Transits
    memory: Floats  # of a sliced lane
    slice_end: Floats
    last_arrival: Floats  # in a sliced lane, of whatever is sent in the present slice


@lean
def begin_slice(lanes: Lanes, site: int, stream: Words, now: float) -> None:
    """Put a sliced lane into its long-run state."""
    shortest, time_left = slice_in_progress(
        lanes.transits.shape[site], lanes.transits.scale[site], stream
    )
    lanes.slice_end[site] = now + time_left
    lanes.last_arrival[site] = lanes.slice_end[site] + shortest


@lean
def arrivals(lanes: Lanes, site: int, stream: Words, sent: Floats, out: Floats) -> None:
    """Write into `out` when each shipment arrives."""
    if lanes.kind[site] == SLICED:
        _sliced(lanes, site, stream, sent, out)
        return
    draw_transits(lanes.transits, site, stream, out)
    if lanes.kind[site] == CROSSING:
        for k in range(len(sent)):
            out[k] += sent[k]
        return
    arrival, one_at_a_time = lanes.last_arrival[site], lanes.kind[site] == QUEUE
    for k in range(len(sent)):
        arrival = (
            max(sent[k], arrival) + out[k] if one_at_a_time else max(sent[k] + out[k], arrival)
        )
        out[k] = arrival
    lanes.last_arrival[site] = arrival


@lean
def _sliced(lanes: Lanes, site: int, stream: Words, sent: Floats, out: Floats) -> None:
    for k in range(len(sent)):
        if sent[k] > lanes.slice_end[site] + lanes.memory[site]:
            begin_slice(lanes, site, stream, sent[k])
        while sent[k] > lanes.slice_end[site]:
            shortest, longest = next_slice(
                lanes.transits.shape[site], lanes.transits.scale[site], stream
            )
            lanes.slice_end[site] += longest - shortest
            lanes.last_arrival[site] = lanes.slice_end[site] + shortest
        out[k] = lanes.last_arrival[site]


@lean
def restart_clock(lanes: Lanes, end: float) -> None:
    for site in range(len(lanes.kind)):
        lanes.last_arrival[site] -= end
        lanes.slice_end[site] -= end
