import pytest

from bench import convex


def test_the_optimum_lies_between_the_pieces_and_the_fractional_flow():
    pytest.importorskip("clarabel")
    *_, by_pieces, _, by_clarabel = convex.compare("corridor", 1000, with_peers=True)
    assert -1e-3 < float(by_clarabel) < 0 < float(by_pieces) < 0.05
