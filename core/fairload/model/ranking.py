"""Which of two answers is better. The search, the shards and the store all ask here."""

from dataclasses import dataclass

from fairload.model.arrays import Floats


@dataclass(frozen=True)
class Ranking:
    """An answer's *value* is its largest load. The lower value wins."""

    def value(self, loads: Floats) -> float:
        return float(loads.max())
