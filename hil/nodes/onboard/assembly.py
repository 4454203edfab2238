"""Puts a simulated node together from the firmware's own parts."""

import sys

from spanwatch.firmware.board import Board
from spanwatch.firmware.core_choice import choose_core
from spanwatch.firmware.node import Node
from spanwatch.firmware.runtime import clock_ms
from spanwatch.firmware.store import Store
from spanwatch.hil.nodes.onboard.pacing import PacedTransport, attach_chips
from spanwatch.hil.nodes.onboard.playback import Playback

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from spanwatch.firmware.interfaces import Transport

    Setup = dict[str, Any]  # `name`, `flash`, the plan of `chips`, and `sensors`: file, rows, channels, millihertz

_BACKLOG_BYTES = 256 * 1024


def simulated_board(setup: "Setup") -> Board:
    sensors = setup["sensors"]
    playback = Playback(sensors[0], sensors[1], sensors[2], sensors[3], clock_ms) if sensors else None
    return Board(setup["name"], sensors=playback, backlog_bytes=_BACKLOG_BYTES)


def start_node(board: Board, setup: "Setup", transport: "Transport") -> Node:
    core = choose_core()
    if core.make_filter is None:
        print("No filter core works:\n" + core.notes, file=sys.stderr)
        sys.exit(1)
    paced = None
    if setup["chips"]:
        transport = paced = PacedTransport(transport, attach_chips(board, setup["chips"]), setup["chips"])
    node = Node(core, Store(setup["flash"]), transport, board)
    if paced:
        paced.station = node.station
    print("spanwatch node ready", file=sys.stderr)  # the keeper waits for these words
    return node
