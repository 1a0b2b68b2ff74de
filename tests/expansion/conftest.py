import pytest


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes longer than solving a small case."""
    monkeypatch.setattr("pipeline.expansion.drawing.draw", lambda *_: None)
