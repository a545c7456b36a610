"""Tells the user when a time limit ended a search that was still gaining fast."""

import math

from fairload.solvers.run import Run

_FAST = 0.03  # of the value, in the second half of the time; twice the time may gain as much again


def warn_if_still_gaining(run: Run) -> None:
    """For a search that its time limit has ended."""
    limit = run.options.time_limit
    if limit is None or run.best is None:
        return
    early = [value for seconds, value in run.history if seconds <= limit / 2]
    ended, way_out = f"the time limit of {limit:g} s ended", "allow more time for a better answer"
    if run.only_dealt:
        run.warn(f"{ended} before the search had any result; {way_out}")
    elif run.best_value < (1 - _FAST) * min(early, default=math.inf):
        run.warn(f"the search was still gaining fast when {ended}; {way_out}")
