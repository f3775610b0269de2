import pytest


@pytest.fixture
def no_catalog(monkeypatch):
    """For tests that never read the catalog, which takes half of a small job's time."""
    monkeypatch.setattr("gridhouse.warehouse.commit.rebuild_catalog", lambda _snapshot: None)
