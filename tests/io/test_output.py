import os

import pytest

from gpuflow import InputError
from gpuflow.io.output import text_output
from gpuflow.io.source import Source


@pytest.mark.parametrize("name", ["plain.txt", "a.gz", "a.bz2", "a.xz"])
def test_what_is_written_reads_back(name, tmp_path):
    with text_output(tmp_path / name) as file:
        file.write("é\nb\n")
    assert b"".join(Source(tmp_path / name).blocks()).decode() == "é\nb\n"
    assert (tmp_path / name).read_bytes().endswith(b"b\n") == (name == "plain.txt")


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), InputError)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(failure, seen, tmp_path):
    path = tmp_path / "answer"
    path.write_text("old")
    with pytest.raises(seen), text_output(path) as file:
        file.write("new" * 10_000)
        raise failure
    assert (os.listdir(tmp_path), path.read_text()) == (["answer"], "old")


def test_a_link_stays_a_link_and_its_file_keeps_its_mode(tmp_path):
    path, link = tmp_path / "answer", tmp_path / "link"
    path.touch(0o600)
    link.symlink_to(path)
    with text_output(link) as file:
        file.write("new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )
