"""Keeps a run's guarantee true at every moment, as the run may be stopped at any."""

import hashlib
from collections.abc import Iterable

from fairload.model import Centers, Guarantee
from fairload.model.arrays import Labels
from fairload.solvers.fpt.sampling import Promise
from fairload.solvers.run import Run


class Claims:
    def __init__(self, run: Run) -> None:
        self._run, self._entries = run, set[bytes]()
        self._promise: Promise | None = None
        self._publish()

    def count(self, entries: Iterable[Centers]) -> None:
        """Each set of centers counts once, however often it is drawn."""
        self._entries.update(map(_key, entries))
        self._publish()

    def offer(self, centers: Centers, labels: Labels, bound: float) -> None:
        """Offer an answer.

        A better one has other centers, so the claim on the assignment is withdrawn first.
        """
        self._publish(assignment_counts=False)
        self._run.offer(centers, labels, bound)
        self._publish()

    def complete(self, promise: Promise) -> None:
        """Record that every entry of this shard's list is settled.

        `promise` covers list and assignment.
        """
        self._promise = promise
        self._publish()

    def _publish(self, assignment_counts: bool = True) -> None:
        run, promise, factor = self._run, self._promise, 1 + self._run.options.accepted_gap
        best = run.best if assignment_counts else None
        bound = max(run.assignment_bound, run.lower_bound)
        proven = best is not None and best.max_load <= factor * bound
        verdict = f"{'is' if proven else 'is not'} proven within a factor of {factor:g}"
        assignment = f"The assignment {verdict} of the best for its centers."
        whole = promise is not None and promise.factor is not None
        run.guarantee = Guarantee(
            assignment_factor=factor if proven else None,
            list_complete=whole,
            entries=len(self._entries),
            factor=promise.factor if promise else None,
            probability=promise.probability if promise else None,
            note=f"{assignment} {self._about_the_list()}",
        )

    def _about_the_list(self) -> str:
        promise, count = self._promise, len(self._entries)
        entries = f"{count:,} {'entry' if count == 1 else 'entries'}"
        if promise is None:
            return (
                f"The center list was cut short with {entries} settled, so only the lower bound "
                "limits the optimum."
            )
        settled = f"The center list was settled to its end ({entries})"
        if promise.factor is None:
            return f"{settled}, but no factor is claimed: {promise.reason}."
        chance = ""
        if promise.probability != 1:
            chance = f" with probability {promise.probability:g} or more"
        shards = ", if every other shard settles its part too" if self._run.shard.count > 1 else ""
        claim = f"the load is at most {promise.factor:g} times the optimum{chance}{shards}"
        return f"{settled} and {promise.reason}, so {claim}."


def _key(centers: Centers) -> bytes:
    """The same for the same centers in any order, and short however many they are."""
    rows = centers.coordinates if centers.indices is None else centers.indices
    assert rows is not None
    return hashlib.blake2b(b"".join(sorted(row.tobytes() for row in rows)), digest_size=12).digest()
