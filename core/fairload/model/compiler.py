"""From a problem's options to its model.

This is the only place that turns an option into a rule.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fairload.model import counting
from fairload.model.arrays import Floats
from fairload.model.balance import SIZE, balance_rules, check_balance
from fairload.model.compiled import Model
from fairload.model.costs import Costs
from fairload.model.metrics import GEOMETRIES
from fairload.model.naming import check_replanning, replanning_of
from fairload.model.openings import count_openings
from fairload.model.quotas import Quotas
from fairload.model.ranking import Objective, Ranking
from fairload.model.rules import Rule, RuleKind
from fairload.model.sites import Sites

if TYPE_CHECKING:
    from fairload.model.graph import Graph
    from fairload.model.problem import Problem


def compile_model(problem: "Problem", *, checked: bool = True) -> Model:
    """If `checked`, it raises InfeasibleError where counting shows that there is no answer."""
    data, count = problem.data, problem.center_count
    sites = Sites(
        problem.site_count, problem.sites, problem.listed, problem.keep, data.staff, data.capacities
    )
    costs, quotas = _costs(problem, sites), quotas_of(problem, sites)
    if checked:
        _check(problem, costs, quotas)
        openings = count_openings(quotas, count, counting.size_limits(problem, quotas))
    else:
        openings = counting.any_openings(quotas, count)
    graph = graph_for(problem) if problem.connected else None
    ranking = Ranking(problem.objective)
    model = Model(costs, quotas, openings, ranking, problem.k, count, graph, replanning_of(problem))
    if checked:
        check_replanning(model, data)
    return model


def graph_for(problem: "Problem") -> "Graph":
    """The neighbours of a problem's points, whether or not its clusters must be connected."""
    from fairload.model.neighbours import graph_of  # SciPy takes long to import

    points = problem.data.points
    geometry = None if points is None else GEOMETRIES[problem.metric](points, problem.scale)
    return graph_of(problem.data, geometry)


def quotas_of(problem: "Problem", sites: Sites) -> Quotas:
    data, k = problem.data, problem.k
    summed = {
        f"balance {one.column}": data.quantities[one.column]
        for one in problem.balance
        if one.column != SIZE
    }
    quotas = Quotas.of(
        data,
        problem.delta,
        problem.shares,
        problem.min_size or 0,
        problem.max_size or math.inf,
        summed,
    )
    rules = []
    total, start = quotas.total_size, None
    if data.capacities is not None and sites.capacities_at(sites.possible).min() < total:
        floors = -np.minimum(data.capacities, total)
        floors = floors if quotas.sized else np.ceil(floors)
        rules.append(
            Rule(RuleKind.OTHER, "a capacity", "capacity", -quotas.size_row, -total, floors)
        )
    for balance in problem.balance:
        row = balanced_row(quotas, balance.column)
        values = _balanced_values(problem, balance.column)
        own, labels = balance_rules(balance, values, row, sites, problem.center_count)
        rules, start = rules + own, start if labels is None else labels
    if problem.balance:
        name = "the need to open every cluster"
        rules.append(Rule(RuleKind.OPEN, name, "balance", quotas.quantity(), 1))
    open_count = k if problem.balance else None
    return replace(
        quotas, other_rules=tuple(rules), sites=sites, open_count=open_count, start=start
    )


def balanced_row(quotas: Quotas, column: str) -> Floats:
    """The coefficients that add up a balanced column."""
    return quotas.size_row if column == SIZE else quotas.quantity(f"balance {column}")


def _balanced_values(problem: "Problem", column: str) -> Floats:
    if column != SIZE:
        return problem.data.quantities[column]
    return np.ones(problem.size) if problem.data.row_sizes is None else problem.data.row_sizes


def _costs(problem: "Problem", sites: Sites) -> Costs:
    data, geometry = problem.data, None
    if data.distances is None and data.points is not None:
        geometry = GEOMETRIES[problem.metric](data.points, problem.scale)
    weights = np.broadcast_to(1.0, data.size) if data.weights is None else data.weights
    service = problem.service if data.service_times is None else data.service_times
    return Costs(
        data.size,
        data.distances,
        geometry,
        data.points,
        sites,
        rates=data.weights if problem.speed is None else weights / problem.speed,
        fixed=weights * service if service is not None and np.any(service) else None,
        reach=math.inf if problem.max_distance is None else problem.max_distance,
        per_staff=data.staff is not None and problem.objective is Objective.MAX,
    )


def _check(problem: "Problem", costs: Costs, quotas: Quotas) -> None:
    counting.check_capacities(problem, quotas)
    counting.check_all_can_open(problem, quotas)
    for balance in problem.balance:
        values = _balanced_values(problem, balance.column)
        check_balance(
            balance,
            values,
            costs.sites,
            problem.k,
            problem.data.describe_point(int(values.argmax())),
        )
    counting.check_reach(problem, costs)
