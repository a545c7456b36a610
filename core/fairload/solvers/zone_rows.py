"""Rows of a MILP for connected clusters, locks and a limit on moves."""

import math

import numpy as np

from fairload.model.arrays import Ints
from fairload.model.compiled import Model
from fairload.model.graph import Graph
from fairload.model.replanning import NO_NAME, Replanning
from fairload.solvers.milp import Program

_NO_VARIABLE = -1


def add_zone_rules(
    program: Program, model: Model, sites: Ints, points: Ints, columns: Ints, chosen: Ints
) -> None:
    """`chosen` has a binary variable for each pair of a point and a column of `sites`."""
    pairs = np.full((model.size, len(sites)), _NO_VARIABLE)
    pairs[points, columns] = chosen
    if model.graph is not None:
        _add_flows(program, model.graph, pairs)
    plan = model.replanning
    if plan is not None and (plan.max_moves < math.inf or len(plan.locked)):
        _add_names(program, plan, plan.names_at(sites), pairs)


def _add_flows(program: Program, graph: Graph, pairs: Ints) -> None:
    """Each point takes up one unit of a flow from its cluster's root, which stays inside."""
    points, columns = np.nonzero(pairs != _NO_VARIABLE)
    roots, most = program.add_variables(len(points), high=1, integer=True), graph.size
    program.add_terms(program.add_rows(pairs.shape[1], high=1)[columns], roots)
    _at_most(program, roots, pairs[points, columns])
    inflows = program.add_rows(graph.size, low=1)
    program.add_terms(inflows[points], roots, most)
    ends = pairs[graph.pairs]  # edges × 2 × columns
    edges, columns = np.nonzero((ends != _NO_VARIABLE).all(axis=1))
    inside = program.add_variables(len(edges), high=1)
    for end in (0, 1):
        _at_most(program, inside, ends[edges, end, columns])
    limits = program.add_rows(len(graph.pairs), high=0)
    program.add_terms(limits[edges], inside, 1 - most)
    for tails, heads in (graph.pairs.T, graph.pairs.T[::-1]):
        flows = program.add_variables(len(graph.pairs))
        program.add_terms(limits, flows)
        program.add_terms(inflows[heads], flows)
        program.add_terms(inflows[tails], flows, -1)
    # Implied for whole numbers, but far tighter: a point is a root or has a neighbour inside.
    points, own = np.nonzero(pairs != _NO_VARIABLE)
    needs = np.zeros(pairs.shape, np.int64)
    needs[points, own] = program.add_rows(len(points), low=0)
    program.add_terms(needs[points, own], pairs[points, own], -1)
    program.add_terms(needs[points, own], roots)
    for end in (0, 1):
        program.add_terms(needs[graph.pairs[edges, end], columns], inside)


def _add_names(program: Program, plan: Replanning, given: Ints, pairs: Ints) -> None:
    """Each column has at most one name, and each name at most one column."""
    possible = np.zeros((len(given), len(plan.names)), np.bool_)
    possible[np.ix_(given == NO_NAME, plan.carried)] = True
    possible[given != NO_NAME, given[given != NO_NAME]] = True
    columns, names = np.nonzero(possible)
    naming = np.full(possible.shape, _NO_VARIABLE)
    naming[columns, names] = chosen = program.add_variables(len(names), high=1, integer=True)
    program.add_terms(program.add_rows(len(given), high=1)[columns], chosen)
    program.add_terms(program.add_rows(len(plan.names), high=1)[names], chosen)
    points, matches = _add_matches(program, plan.locks.astype(np.int64), naming, pairs)
    rows = program.add_rows(len(plan.locked), low=1)
    program.add_terms(rows[np.searchsorted(plan.locked, points)], matches)
    if plan.max_moves < (total := float(plan.move_sizes.sum())):
        points, matches = _add_matches(program, plan.current.astype(np.int64), naming, pairs)
        unit = float(plan.move_sizes.max())
        staying = program.add_rows(1, low=(total - plan.most_moves) / unit)
        program.add_terms(staying, matches, plan.move_sizes[points] / unit)


def _add_matches(program: Program, wanted: Ints, naming: Ints, pairs: Ints) -> tuple[Ints, Ints]:
    """Points, each with a variable that can be 1 if it is in a cluster of the wanted name."""
    named = np.where(wanted[:, None] == NO_NAME, _NO_VARIABLE, naming.T[wanted])
    points, columns = np.nonzero((named != _NO_VARIABLE) & (pairs != _NO_VARIABLE))
    matches = program.add_variables(len(points), high=1)
    for needed in (named, pairs):
        _at_most(program, matches, needed[points, columns])
    return points, matches


def _at_most(program: Program, lesser: Ints, greater: Ints) -> None:
    rows = program.add_rows(len(lesser), high=0)
    program.add_terms(rows, lesser)
    program.add_terms(rows, greater, -1)
