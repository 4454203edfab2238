"""Cases in folders: a `structure.toml`, its record, and what is `expected.toml` of it. See docs/nodes.md."""

import tomllib

import pytest

import spanwatch
from spanwatch.text import read_text


def test_a_case_gives_what_is_expected_of_it(case, one_port, record_testsuite_property):
    structure, path = spanwatch.read_structure(case / "structure.toml"), case / "expected.toml"
    expected = tomllib.loads(read_text(path, limit_bytes=1 << 20, what="case")) if path.exists() else {}
    assert expected.pop("version", 1) == 1, "this case needs a newer Spanwatch"
    assert set(expected) <= {"ratios", "verdicts", "tolerance"}
    ratios, verdicts = expected.get("ratios", {}), expected.get("verdicts", {})
    if files := sorted(case.glob("record*")):
        record = spanwatch.read_record(files, rate_hz=structure.rate_hz)
    else:
        record = spanwatch.simulate(structure, damage=[spanwatch.Damage(*each) for each in ratios.items()])
    result = spanwatch.replay(structure, record, one_port)
    record_testsuite_property(f"{case.name}.max_deviation", result.max_deviation)
    found = {member.id: member for member in result.elements}
    assert {name: found[name].ratio for name in ratios} == pytest.approx(ratios, abs=expected.get("tolerance", 0.02))
    assert {name: found[name].verdict for name in verdicts} == verdicts
