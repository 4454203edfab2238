"""`spanwatch baseline`"""

from argparse import Namespace
from pathlib import Path

from spanwatch.cli.attached import require_lasting
from spanwatch.cli.console import Console
from spanwatch.cli.wording import member_table, warning_lines
from spanwatch.errors import InputError
from spanwatch.link import open_node
from spanwatch.operations.baselining import take_baseline
from spanwatch.operations.identification import identify
from spanwatch.operations.structure import read_structure
from spanwatch.records import read_record
from spanwatch.results.reading import read_result
from spanwatch.results.result import Result
from spanwatch.results.weather import combine
from spanwatch.saving import new_path


def run(arguments: Namespace, console: Console) -> None:
    if (arguments.port is None) == (len(arguments.files) < 2) or (arguments.port and arguments.files):
        raise InputError("Give either --port, for a node's baseline, or a structure file and its sound records.")
    path, kept = new_path(arguments.out, "baseline-%Y%m%d-%H%M%S.json"), None
    if arguments.port is None:
        result = _from_records(arguments.files, console)
        result.save(path)
        told = [f"Saved the baseline as {path}.", _climate_line(result)]
    else:
        require_lasting(arguments.port)
        with open_node(arguments.port) as node:
            result, kept = take_baseline(node, path, force=arguments.force)
        told = [f"The node now judges against these stiffnesses. They are also saved as {path}."]
        told += [f"The baseline that it had is saved as {kept}."] * bool(kept)
    lines = [*member_table(result), *warning_lines(result.warnings), "", *told]
    console.answer(result.to_dict() | {"baseline": str(path), "previous": kept and str(kept)}, lines)


def _from_records(files: list[str], console: Console) -> Result:
    structure, results = read_structure(files[0]), []
    for done, name in enumerate(files[1:]):
        console.progress("Fitting the records", done / len(files[1:]))
        if Path(name).suffix.lower() == ".json":
            results.append(read_result(name))
        else:
            results.append(identify(structure, read_record(name, rate_hz=structure.rate_hz)))
    return combine(results)


def _climate_line(result: Result) -> str:
    if (climate := result.climate) is None:
        return "The records have no temperature, so it knows nothing of the weather."
    slope = sorted(climate.slopes.values())[len(climate.slopes) // 2]
    span = f"From {climate.lowest_c:.1f} to {climate.highest_c:.1f} °C"
    return f"{span}, stiffness changes by about {100 * slope:+.2f} % a degree."
