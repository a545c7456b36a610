"""Today's plan as an answer."""

import numpy as np

from fairload.model import Centers, Problem
from fairload.model.arrays import Labels
from fairload.model.best_centers import centers_for
from fairload.model.centers import NO_SITE
from fairload.model.replanning import NO_NAME


def todays_answer(problem: Problem) -> tuple[Centers, Labels] | None:
    """The current clusters at their own sites or their best centers, if that meets every rule."""
    model, plan = problem.model, problem.model.replanning
    if plan is None or (plan.current == NO_NAME).any():
        return None
    names, inverse = np.unique(plan.current, return_inverse=True)
    site_of = {name: site for site, name in enumerate(plan.name_of_site.tolist())}
    sites = np.array([site_of.get(name, NO_SITE) for name in names.tolist()])
    labels = inverse.astype(np.int32)
    if len(names) > model.center_count or (plan.by_site and NO_SITE in sites):
        return None
    if plan.by_site:
        centers = model.centers_at(sites)
    else:
        centers = centers_for(problem, labels, len(names), [])
        if centers.coordinates is not None and model.sites.coordinates is not None:
            centers.coordinates[sites >= 0] = model.sites.coordinates[sites[sites >= 0]]
    centers = model.sites.with_kept(centers)
    return (centers, labels) if len(centers) <= model.k and model.allows(centers, labels) else None
