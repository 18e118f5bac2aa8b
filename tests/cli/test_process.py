"""What only a real process shows: signals, terminals, pipes and imports."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from gpuflow.cli import live_progress, main

ROOT = Path(__file__).parents[2]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


def start(*words, **streams):
    return subprocess.Popen(
        [sys.executable, "-m", "gpuflow", *map(str, words)], cwd=ROOT, **streams
    )


@posix_only
def test_a_terminal_shows_progress_and_ctrl_c_exits_with_130(tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    problem, answer = tmp_path / "long.min", tmp_path / "answer.sol"
    main(["generate", "square", "--arcs", "300000", "-o", str(problem)])
    screen, terminal = os.openpty()
    words = "solve", problem, "--method", "simplex", "-o", answer
    with start(*words, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"simplex" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stdout.read()) == (130, b"")
    shown += os.read(screen, 100_000)
    os.close(screen)
    assert b"interrupted" in shown
    assert b"Traceback" not in shown
    assert list(tmp_path.iterdir()) == [problem]


@posix_only
def test_a_closed_pipe_ends_quietly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with start("generate", "corridor", "--arcs", 50_000, **pipes) as process:
        process.stdout.read(10)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@posix_only
def test_files_are_written_though_nobody_reads_the_summary_or_the_warnings(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    problem, answer = tmp_path / "warned.min", tmp_path / "answer.sol"
    problem.write_text("p min 2 1\nn 0 2\nn 1 -2\na 0 1 0 5 3\n")
    with start("solve", problem, "-o", answer, stdout=writer, stderr=writer) as process:
        os.close(writer)
        assert process.wait() == 141
    assert answer.read_text().startswith("s 6\n")


def test_a_billion_threads_are_capped(run):
    run("generate", "corridor", "--arcs", 3000, "-o", "made.min")
    for method in "auto", "ipm":
        assert run("solve", "made.min", "--method", method, "--threads", 10**9)[0] == 0
    assert threading.active_count() < 1000


def test_there_is_no_progress_without_a_terminal(capsys):
    with live_progress() as callback:
        assert callback is None


def modules_after(code):
    code += "; import sys; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    return set(done.stderr.decode().split())


@pytest.mark.parametrize(
    "code",
    [
        "from gpuflow.cli import main; assert main(['solve', 'examples/shipping.min']) == 0",
        "from gpuflow import Problem, solve; "
        "solve(Problem([0], [1], [1], [5, -5], 2, partial=True))",
        "import gpuflow; print(gpuflow.solve(gpuflow.Problem([0], [1], [0.5], [1, -1])))",
    ],
)
def test_a_small_solve_imports_nothing_heavy(code):
    heavy = {"scipy", "rich", "psutil", "json", "csv", "pathlib", "gzip", "concurrent"}
    heavy |= {"gpuflow.io.tables", "gpuflow.io.solutions.reading", "gpuflow.backends"}
    assert not heavy & modules_after(code) - modules_after("import numpy")


def test_importing_the_package_or_the_command_loads_next_to_nothing():
    hook = "import importlib.machinery, importlib.util"  # What an editable install adds.
    assert modules_after("import gpuflow") - modules_after(hook) == {"gpuflow"}
    assert "numpy" not in modules_after("import gpuflow.cli")
