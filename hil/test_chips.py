"""Records through simulated chips and the real drivers."""

from dataclasses import replace

import pytest

import spanwatch
from spanwatch.hil import structures


@pytest.fixture(autouse=True)
def only_simulated(one_port):
    if not one_port.startswith("sim:"):
        pytest.skip("only a simulated node has simulated chips")


def frame(rate_hz, seconds):
    text = structures.storeys([3e6, 2.5e6, 2e6], [1, 2, 3], [structures.ground("x", measured=True)])
    structure, damage = spanwatch.StructureFile(text), [spanwatch.Damage("k2", 0.8)]
    return structure, spanwatch.simulate(structure, damage=damage, noise=0.02, duration_s=seconds, rate_hz=rate_hz)


def ratios(result):
    return [member.ratio for member in result.elements]


def test_every_node_reads_a_chip_that_is_faster_than_its_own_rate(port, need):
    result = need(lambda: spanwatch.replay(*frame(100, 5), port, sensor="adxl355"))
    assert ratios(result) == pytest.approx([1, 0.8, 1], abs=0.015)
    assert result.node.samples_lost == 0 and result.max_deviation < 0.005


@pytest.mark.parametrize(("chip", "rate_hz"), [("adxl355", 125), ("lsm6dsox", 100)])
def test_chips_that_stray_apart_and_overrun_are_reported_and_give_the_same_stiffness(one_port, chip, rate_hz):
    """Their clocks are 1.6 % apart, which would read as 3 % of stiffness and soon as nonsense."""
    result = spanwatch.replay(*frame(rate_hz, 20), one_port, sensor=chip, sensor_faults=True)
    assert ratios(result) == pytest.approx([1, 0.8, 1], abs=0.015)
    assert 0 < result.node.samples_lost < 40
    assert sum("overran 1 time" in warning for warning in result.warnings) == 2


def test_what_no_chip_can_read_is_refused():
    structure, record = frame(100, 3)
    loud = replace(record, channels=tuple(replace(each, values=100 * each.values) for each in record.channels))
    with pytest.raises(spanwatch.InputError, match="up to 8 g"):
        spanwatch.replay(structure, loud, sensor="adxl355")
    with pytest.raises(spanwatch.InputError, match="adxl355"):
        spanwatch.replay(structure, record, sensor="adxl335")
    pushed = spanwatch.StructureFile(structures.storeys([3e6], [1], [structures.force(1, "x", measured=True)]))
    with pytest.raises(spanwatch.InputError, match="force"):
        spanwatch.replay(pushed, spanwatch.simulate(pushed, rate_hz=100, duration_s=3), sensor="adxl355")
