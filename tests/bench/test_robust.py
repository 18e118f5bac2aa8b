import pytest

from bench import robust


def test_exponents_are_fitted_from_the_counts(capsys):
    robust.main(["--sizes", "150", "600", "--at-width=3", "--widths", "2", "8", "--at-size=200"])
    table = capsys.readouterr().out.partition("| Exponent")[2].strip().splitlines()[2:]
    of_m = {cells[1].strip(): float(cells[2]) for cells in (line.split("|") for line in table)}
    assert of_m["steps"] == pytest.approx(0.5, abs=0.25)
    assert of_m["lazy blocks"] < of_m["eager blocks"]
