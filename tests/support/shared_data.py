"""Public instances, read from a `shared/data` folder beside the checkout if there is one."""

import csv
from pathlib import Path

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def manifest(prefix):
    """The manifest's rows whose path starts with `prefix`; none if the folder is absent."""
    if not DATA.is_dir():
        return []
    with open(DATA / "MANIFEST.csv", newline="", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["path"].startswith(prefix)]
