"""Tables as people save them, turned into data sets; and answers written back as tables."""

from fairload.files.form import Form
from fairload.files.formats import parse_table, read_table
from fairload.files.reading import Reading, read_dataset
from fairload.files.roles import Roles
from fairload.files.rules import make_problem, parse_balance, parse_share
from fairload.files.table import Table

__all__ = [
    "Form",
    "Reading",
    "Roles",
    "Table",
    "make_problem",
    "parse_balance",
    "parse_share",
    "parse_table",
    "read_dataset",
    "read_table",
]
