import pytest

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import limits, read_whole


@pytest.fixture
def load(tmp_path):
    """Save text or bytes under a name, and read it whole with these options."""

    def run(content, name="data.csv", channels=None, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_whole(path, ReadOptions(**options), channels)

    return run


@pytest.fixture
def small_chunks(monkeypatch):
    """Make a file of a few hundred kilobytes span many chunks."""
    monkeypatch.setattr(limits, "CHUNK_BYTES", 20_000)
