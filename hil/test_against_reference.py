"""A whole record through the real firmware and core on each node of the bench, against the reference and the truth."""

import functools

import numpy as np
import pytest

import spanwatch
from spanwatch.hil import structures

CORES = {"micropython": "c", "cortex-m4": "c", "cffi": "cffi", "numpy": "ulab", "ulab": "ulab"}
RATE_HZ = 100
DAMAGE_S = (6.0, 6.3)


@functools.cache
def frame_that_breaks():
    """A measured earthquake, a loss in mid-record, and half a second in which one sensor reads nothing."""
    text = structures.storeys([3e6, 2.5e6, 2e6], [1, 2, 3], [structures.ground("x", measured=True)])
    structure, damage = spanwatch.StructureFile(text), [spanwatch.Damage("k2", 0.75, *DAMAGE_S)]
    record = spanwatch.simulate(structure, damage=damage, noise=0.02, duration_s=14, rate_hz=RATE_HZ)
    record.channels[0].values[3 * RATE_HZ : int(3.5 * RATE_HZ)] = np.nan
    return structure, record


@functools.cache
def girder_under_an_unknown_force():
    """Its higher modes are above the rate, so the cores must condense them."""
    text = structures.girder([3, 3], [1, 2, 4, 5], [structures.force(2, "y", measured=False)], inertia=0.02)
    structure, damage = spanwatch.StructureFile(text), [spanwatch.Damage("k5", 0.7)]
    return structure, spanwatch.simulate(structure, damage=damage, noise=0.01, duration_s=10, rate_hz=RATE_HZ)


def check_node(result, port):
    node, kind = result.node, port.removeprefix("sim:")
    assert node.core == CORES.get(kind, node.core) and node.samples_lost == 0
    assert result.max_deviation < 0.005
    if kind in CORES:
        assert (node.instructions_per_sample is not None) == (kind == "cortex-m4")
    if node.core == "c":
        assert "micropython" in node.runtime and node.bytes_allocated_per_sample == 0


def test_a_node_finds_a_loss_in_mid_record_despite_a_gap(port, need):
    result = need(spanwatch.replay, *frame_that_breaks(), port)
    check_node(result, port)
    assert [member.ratio for member in result.elements] == pytest.approx([1, 0.75, 1], abs=0.015)
    assert [member.verdict for member in result.elements] == ["sound", "damaged", "sound"]
    assert any("a1x" in warning for warning in result.warnings)


def test_a_node_follows_a_sudden_loss_within_a_second_and_a_half(one_port):
    history = spanwatch.replay(*frame_that_breaks(), one_port, history=True).history
    before_and_after = np.interp([DAMAGE_S[0] - 0.2, DAMAGE_S[1] + 1.5], history["time"], history["k2"])
    assert before_and_after == pytest.approx([1, 0.75], abs=0.05)


def test_a_node_that_starts_in_mid_motion_still_gives_verdicts(one_port):
    structure, _ = frame_that_breaks()
    damage = [spanwatch.Damage("k2", 0.8)]
    record = spanwatch.simulate(structure, damage=damage, noise=0.02, duration_s=8, rate_hz=RATE_HZ)
    result = spanwatch.replay(structure, record, one_port, start_s=1)
    assert [member.verdict for member in result.elements] == ["sound", "damaged", "sound"]


def test_a_node_needs_no_measured_load(port, need):
    result = need(spanwatch.replay, *girder_under_an_unknown_force(), port)
    check_node(result, port)
    assert [member.ratio for member in result.elements] == pytest.approx([1, 1, 1, 1, 0.7, 1], abs=0.03)
    assert [member.id for member in result.elements if member.verdict == "damaged"] == ["k5"]


def test_a_line_that_spoils_a_tenth_of_the_frames_changes_nothing(one_port):
    clean, faulty = (spanwatch.replay(*frame_that_breaks(), one_port, end_s=4, link_faults=p) for p in (0, 0.1))
    assert faulty.elements == clean.elements and faulty.node.samples_lost == 0
