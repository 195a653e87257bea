import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file whose name says nothing of its content."""

    def write(content, name="export.dat", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write
