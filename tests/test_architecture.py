"""Data flows one way."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parent.parent


def imported(path):
    """The packages directly under `spanwatch`."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and (parts := (node.module or "").split("."))[0] == "spanwatch":
            yield from parts[1:2] or [each.name for each in node.names]


def test_no_package_of_the_host_imports_in_a_circle():
    uses = defaultdict(set)
    for path in (ROOT / "host").rglob("*.py"):
        package = path.relative_to(ROOT / "host").parts[0].removesuffix(".py")
        uses[package] |= set(imported(path)) - {package}
    order = list(graphlib.TopologicalSorter(uses).static_order())
    assert order.index("model") < order.index("methods") < order.index("operations") < order.index("cli")


def test_the_firmware_imports_nothing_of_the_host():
    for folder, allowed in (("firmware", {"firmware", "shared", "prebuilt"}), ("shared", {"shared"})):
        assert {name for path in (ROOT / folder).rglob("*.py") for name in imported(path)} <= allowed
