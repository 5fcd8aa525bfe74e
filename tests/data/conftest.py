import pytest

from symrel.data.layout import Layout, Lines
from symrel.data.samples import read_sample
from symrel.data.source import Files


@pytest.fixture
def read(tmp_path):
    """read(text, bytes or workbook, ":column", flags) gives the values; then read.notes and read.sample tell more."""

    def run(content, column="", **layout):
        path, run.notes = tmp_path / "data.csv", []
        if hasattr(content, "save"):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        layout |= {name: Lines(layout[name]) for name in ("skip", "keep") if name in layout}
        run.sample = read_sample(Files(run.notes.append), f"{path}{column}", Layout(**layout))
        return run.sample.values.tolist()

    return run
