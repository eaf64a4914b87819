import pytest


@pytest.fixture
def run(command, tmp_path):
    """Runs a job on a table that is given as text or bytes, and returns the JSON."""

    def call(text, *flags, job="read"):
        (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return command(job, tmp_path / "t.csv", *flags, "--json")[1]

    return call
