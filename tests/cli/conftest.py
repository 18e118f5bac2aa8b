import io

import pytest

from gpuflow.cli import main


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Runs a command in a scratch folder, and gives its exit status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def command(*words, stdin=""):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        return main([str(word) for word in words]), *capsys.readouterr()

    return command
