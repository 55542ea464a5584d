import functools

import pytest

from sparsepulse.boards import bundle
from tests.boards.fake_board import FakeBoard
from tests.boards.mocked_usb import plugged  # noqa: F401


@functools.cache
def _compiled_once(path, text, architecture, compiled=bundle._compiled):
    return next(compiled({path: text}, architecture))


@pytest.fixture(autouse=True)
def _compile_each_source_once(monkeypatch):
    def compiled(sources, architecture):
        return (_compiled_once(*source, architecture) for source in sources.items())

    monkeypatch.setattr(bundle, "_compiled", compiled)


@pytest.fixture
def board(tmp_path):
    board = FakeBoard(tmp_path / "board")
    yield board
    board.close()
