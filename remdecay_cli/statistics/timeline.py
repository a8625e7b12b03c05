"""Cut the observation window into cells: the waits between event times, split where a period starts.

The likelihoods differ only in their clock, which measures exposure. Under `exact` it runs with time. Under
`paper` it stands still within a wait and jumps at its end, so that the statistics of the next event apply
to the whole wait. Under `ordinal` every jump is 1. No clock runs during a gap in observation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.study.history import EventHistory, Periods


@dataclass(frozen=True)
class Timeline:
    """Cell 0 is all that came before the window, and has no exposure."""

    end: Floats  # the time at which each cell ends
    clock: Floats  # the clock at each cell's start, and at the last one's end
    speed: Floats  # of the clock within each cell
    baseline: Floats  # cells × the intercept and the calendar terms
    baseline_names: tuple[str, ...]
    point_cell: Ints  # the cell that ends at each point (a distinct time of modelled events)
    event_point: Ints  # the point of each modelled event

    @cached_property
    def event_cell(self) -> Ints:
        return self.point_cell[self.event_point]

    @property
    def point_first_cell(self) -> Ints:
        return np.concatenate([[1], self.point_cell[:-1] + 1])

    def sum_by_point(self, by_cell: Floats) -> Floats:
        """Add up the cells of each point's wait. Time after the last event belongs to no point."""
        used = by_cell[: self.point_cell[-1] + 1]
        if len(used) == len(self.point_cell) + 1:
            return used[1:]
        return np.add.reduceat(used, self.point_first_cell, axis=0)


def make_timeline(history: EventHistory, periods: Periods, likelihood: str) -> Timeline:
    points, event_point = np.unique(history.time[history.modelled], return_inverse=True)
    # An event on a period's boundary belongs to the period that starts there.
    starts = periods.start - history.tolerance
    inner = starts[(starts > history.start) & (starts < history.end)]
    last = max(history.end, points[-1])
    end = np.unique(np.concatenate([[history.start], points, inner, [last]]))
    period = np.searchsorted(starts, end) - 1
    speed = periods.observed[period].astype(np.float64)
    speed[0] = 0.0
    clock = np.cumsum(np.diff(end, prepend=end[0]) * speed)
    if likelihood != "exact":
        kept = np.isin(end, [history.start, last]) | np.isin(end, points)
        end, period, clock, speed = end[kept], period[kept], clock[kept], np.zeros(kept.sum())
    point_cell = np.searchsorted(end, points)
    if likelihood == "ordinal":
        clock = np.minimum(np.arange(len(end)), len(points)).astype(np.float64)
        names, baseline = (), np.zeros((len(end), 0))
        return Timeline(end, np.append(0.0, clock), speed, baseline, names, point_cell, event_point)
    baseline = np.column_stack([np.ones(len(end)), periods.values[period]])
    return Timeline(end, np.append(0.0, clock), speed, baseline, ("intercept", *periods.names), point_cell, event_point)
