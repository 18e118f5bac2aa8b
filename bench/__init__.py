"""Benchmarks, run from the root of the checkout. Start with `python -m bench --help`."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

BUILD = ROOT / "build" / "bench"
"""Compiled drivers, cached instances and, by default, results."""
