import asyncio
import re
from pathlib import Path
from unittest.mock import Mock

from drivebridge_edges.web import server


def test_a_connection_that_finds_no_heap_is_closed_and_no_task_fails(monkeypatch):
    # On a board, a task that fails stops every motor.
    monkeypatch.setattr(server, "Connection", Mock(side_effect=MemoryError))
    web, writer = server.Server(Mock(), str, b"the page"), Mock()
    asyncio.run(web.accept(Mock(), writer))
    writer.transport.abort.assert_called_once_with()
    assert not web.connections


def test_no_edge_catches_a_shortage_by_a_tuple():
    # MicroPython builds the tuple while the heap is full, and that fails the task. Startup has room to spare.
    edges = [path for path in Path(server.__file__).parents[1].rglob("*.py") if path.name != "startup.py"]
    assert not [path.name for path in edges if re.search(r"except \(.*\b(MemoryError|Exception)\b", path.read_text())]
