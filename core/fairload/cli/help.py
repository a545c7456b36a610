"""Typer's commands, with plainer help and a warning for an option that is given twice.

Typer's own help shows <bool> beside each flag, and {JOB} for an argument.
"""

from collections import Counter
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

from fairload.cli.frame import tell


class PlainCommand(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Some options may be repeated, so people expect it of --counts and --features too."""
        given = list(args)  # parsing uses the list up
        rest = super().parse_args(ctx, args)
        _, _, parameters = self.make_parser(ctx).parse_args(given)
        for parameter, count in Counter(parameters).items():
            if count > 1 and not parameter.multiple and not getattr(parameter, "is_flag", False):
                tell(f"warning: {parameter.opts[0]} is given more than once; only the last counts")
        return rest

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [one for one in self.params if isinstance(one, TyperArgument)]
        return [
            "[OPTIONS]",
            *(f"{one.metavar}" if one.required else f"[{one.metavar}]" for one in arguments),
        ]


class PlainGroup(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


def _without_types(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if isinstance(parameter, TyperArgument) or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None
    return parameters
