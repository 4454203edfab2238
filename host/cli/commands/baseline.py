"""`spanwatch baseline`"""

from argparse import Namespace

from spanwatch.cli.attached import require_lasting
from spanwatch.cli.console import Console
from spanwatch.cli.wording import member_table, warning_lines
from spanwatch.link import open_node
from spanwatch.operations.baselining import take_baseline
from spanwatch.saving import new_path


def run(arguments: Namespace, console: Console) -> None:
    require_lasting(arguments.port)
    path = new_path(arguments.out, "baseline-%Y%m%d-%H%M%S.json")
    with open_node(arguments.port) as node:
        result, kept = take_baseline(node, path, force=arguments.force)
    lines = [
        *member_table(result),
        *warning_lines(result.warnings),
        "",
        f"The node now judges against these stiffnesses. They are also saved as {path}.",
        *[f"The baseline that it had is saved as {kept}."] * bool(kept),
    ]
    console.answer(result.to_dict() | {"baseline": str(path), "previous": kept and str(kept)}, lines)
