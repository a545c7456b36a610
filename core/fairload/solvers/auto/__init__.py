"""The default method: local searches over centers, judged by prices, and labels for the best."""

from fairload.solvers.auto.search import quick_search, search

__all__ = ["quick_search", "search"]
