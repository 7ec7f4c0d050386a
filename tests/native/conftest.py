import pytest


@pytest.fixture
def undrawn(monkeypatch):
    """Leave a run's figures out, since they take longer than the rest of it."""
    monkeypatch.setattr("qinv_hw.report.figures.draw_all", lambda findings: {})
