"""The progress of a search: one live line on a terminal, and plain lines elsewhere."""

import sys
from typing import TYPE_CHECKING, Self

from fairload.model import Objective, Phase, Progress
from fairload.report.text import amount, bound_amount, excess, load_name, printable

if TYPE_CHECKING:
    from rich.status import Status

_SECONDS_BETWEEN_CHANGES = 1.0
_SECONDS_BETWEEN_REPEATS = 15.0
_COMPILING_LINES = 4  # at most, where no line can be rewritten


class ProgressDisplay:
    """A context manager that writes to standard error. Call it with a Progress, or use `show`."""

    def __init__(
        self, time_limit: float | None = None, objective: Objective = Objective.MAX
    ) -> None:
        self._objective = objective
        self._limit = "" if time_limit is None else f" of {time_limit:g}"
        self._live: Status | None = None
        self._printed: tuple[str, str, float] | None = None
        self._compiled = 0.0

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            from rich.console import Console

            console = Console(stderr=True)
            if console.is_interactive:
                self._live = console.status("starting", refresh_per_second=8)
                self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live is not None:
            self._live.stop()

    def __call__(self, progress: Progress) -> None:
        self._compiled = progress.compiled
        self.show(progress.phase, progress.seconds, *self.figures_of(progress))

    def figures_of(self, progress: Progress) -> tuple[float | None, float]:
        """The best value so far, and the bound on it."""
        bound = progress.total_bound if self._objective is Objective.TOTAL else progress.lower_bound
        return None if progress.best is None else progress.best.value, bound

    def show(
        self, phase: str, seconds: float, load: float | None = None, lower_bound: float = 0.0
    ) -> None:
        """`phase` is a Phase or any word, such as 'queued'."""
        figures = _figures(load_name(self._objective), load, lower_bound)
        line = f"{seconds:5.1f}{self._limit} s  {printable(phase):<9}  {figures}".rstrip()
        if phase == Phase.COMPILING:
            done = f", {self._compiled:.0%} done" if self._compiled else ""
            line = f"compiling kernels{done}; this happens once, and no time limit counts it"
            figures = str(int(self._compiled * _COMPILING_LINES))
        if self._live is not None:
            from rich.text import Text

            self._live.update(Text(line))
        elif self._is_news(phase, figures, seconds):
            self._printed = phase, figures, seconds
            print(line, file=sys.stderr, flush=True)

    def _is_news(self, phase: str, figures: str, seconds: float) -> bool:
        if self._printed is None:
            return True
        last_phase, last_figures, last_seconds = self._printed
        changed = (phase, figures) != (last_phase, last_figures)
        if changed and (not last_figures or Phase.COMPILING in (phase, last_phase)):
            return True
        pause = _SECONDS_BETWEEN_CHANGES if changed else _SECONDS_BETWEEN_REPEATS
        return abs(seconds - last_seconds) >= pause


def _figures(name: str, load: float | None, bound: float) -> str:
    parts = [] if load is None else [f"{name} {amount(load)}"]
    if bound > 0:
        parts.append(f"lower bound {bound_amount(bound)}")
        if load is not None and load > bound:
            parts.append(f"at most {excess(load, bound)} above the optimum")
    return ", ".join(parts)
