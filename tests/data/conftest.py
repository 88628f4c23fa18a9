import pytest

from farpoint._data.dataset import ReadOptions
from farpoint._data.reading import read_dataset


@pytest.fixture
def read(tmp_path):
    """Save text or bytes under a name, and read the file. With no content, it is already there."""

    def read(content=None, name="table.csv", *, wants="numbers", **options):
        path = tmp_path / name
        if content is not None:
            path.unlink(missing_ok=True)  # an earlier result may still map the old file
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_dataset(str(path), ReadOptions(**options), wants=wants)

    return read
