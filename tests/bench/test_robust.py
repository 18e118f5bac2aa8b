import pytest

from bench import robust


def fits(output):
    """(exponent, local slopes), by variant, figure and size."""
    lines = output.partition("| Variant")[2].strip().splitlines()[2:]
    rows = [[cell.strip() for cell in line.split("|")[1:]] for line in lines]
    return {tuple(row[:3]): (float(row[3]), list(map(float, row[4].split(",")))) for row in rows}


def test_known_power_laws_come_out_with_their_local_slopes(monkeypatch, capsys):
    def planted(variant, family, arcs, width, seed):
        run = dict.fromkeys(robust.PAPER, arcs**0.5 / width) | {"m": arcs, "τ": 4 * width}
        return run | {"arithmetic": arcs**1.25 * max(width, width**2 / 4)}

    monkeypatch.setattr(robust, "measure", planted)
    robust.main(["--variants", "exact", "--widths", "2", "4", "8"])
    found = fits(capsys.readouterr().out)
    assert found["exact", "steps", "m"] == (0.5, [0.5] * 4)
    assert found["exact", "steps", "τ"] == (-1, [-1, -1])
    assert found["exact", "arithmetic", "m"][0] == 1.25
    assert found["exact", "arithmetic", "τ"] == (1.5, [1, 2])


def test_measured_counts_follow_the_papers_exponents_and_are_recorded(
    tmp_path, capsys, monkeypatch
):
    arguments = ["--variants", "restarts-only", "--sizes", "200", "800", "--at-width=3"]
    arguments += ["--widths", "3", "16", "--at-size=800", f"--record={tmp_path / 'runs'}"]
    robust.main(arguments)
    found = fits(capsys.readouterr().out)
    assert found["restarts-only", "steps", "m"][0] == pytest.approx(0.57, abs=0.1)
    assert found["restarts-only", "restarts", "τ"][0] == pytest.approx(0.5, abs=0.12)
    assert found["restarts-only", "arithmetic", "τ"][0] == pytest.approx(0.55, abs=0.15)
    monkeypatch.delattr(robust, "measure")
    robust.main(arguments)
    assert fits(capsys.readouterr().out) == found
