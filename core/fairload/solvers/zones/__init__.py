"""The search of `auto` for connected clusters, locks and a limit on moves. See docs/zones.md."""

from fairload.solvers.zones.search import quick_search, search

__all__ = ["quick_search", "search"]
