"""Inputs for the benchmarks: generated ones, and public data sets from a folder."""

from pathlib import Path

import numpy as np

from fairload.cli.arguments import ProblemArguments
from fairload.cli.loading import load
from fairload.model import Attribute, Dataset, Problem

BANK = "age,balance,duration"
ADULT = "age,final-weight,education-num,capital-gain,hours-per-week"
CREDIT = ",".join(
    [
        "LIMIT_BAL",
        "AGE",
        *(f"{kind}_AMT{month}" for kind in ("BILL", "PAY") for month in range(1, 7)),
    ]
)
TABLES = {
    "bank": ("uci/bank.csv", BANK, "marital"),
    "bank-full": ("uci/bank-full.csv.gz", BANK, "marital"),
    "adult-sex": ("uci/adult.csv.gz", ADULT, "sex"),
    "credit": ("uci/creditcard.csv.gz", CREDIT, "SEX"),
}
SHAPES = ("blobs", "skewed", "heavy-tailed", "ties", "apart")


def generated(size: int, shape: str = "blobs", features: int = 6, groups: int = 3) -> Dataset:
    """A mixture of twelve unequal lumps, in each of which the groups have shares of their own."""
    random = np.random.default_rng(1)
    lumps = random.permutation(
        np.repeat(np.arange(12), random.multinomial(size, random.dirichlet(np.full(12, 4))))
    )
    codes = np.empty(size, np.int32)
    for lump, shares in enumerate(random.dirichlet(np.full(groups, 3), 12)):
        codes[lumps == lump] = random.choice(groups, (lumps == lump).sum(), p=shares)
    points = (
        random.standard_t(2, (size, features))
        if shape == "heavy-tailed"
        else random.normal(size=(size, features))
    )
    points += random.normal(0, 3, (12, features))[lumps]
    if shape == "skewed":
        points = np.exp(points / 3)
    elif shape == "ties":
        points = np.round(points / 6)
    elif shape == "apart":
        points[:, 0] += 20 * codes
    points /= points.std(axis=0)
    return Dataset(
        points, attributes=(Attribute("group", tuple(f"g{code}" for code in range(groups)), codes),)
    )


def towns(size: int, features: int = 2, count: int = 300) -> Dataset:
    """People in towns that differ widely in size and in area, each with a share of its own."""
    random = np.random.default_rng(0)
    home = np.repeat(np.arange(count), random.multinomial(size, random.dirichlet([0.5] * count)))
    offsets = random.normal(size=(size, features)) * random.lognormal(2, 0.7, (count, 1))[home]
    group = Attribute.from_values("group", random.binomial(1, random.beta(4, 4, count)[home]))
    return Dataset(random.uniform(0, 1000, (count, features))[home] + offsets, attributes=(group,))


def public(folder: Path, name: str) -> Dataset:
    """A public table with standardised features, so that every tool sees the same numbers."""
    file, features, group = TABLES[name]
    data = load(
        ProblemArguments(str(folder / file), features=features, group=[group]), 1
    ).problem.data
    return Dataset(data.points / data.points.std(axis=0), attributes=data.attributes)


def problem_named(name: str, folder: Path | None, k: int = 10) -> Problem:
    """`name` is one of TABLES, or a shape and a size such as "blobs-5000"."""
    if name in TABLES:
        return Problem(public(folder, name), k)
    shape, size = name.rsplit("-", 1)
    return Problem(generated(int(size), shape), k)
