"""One name means one class, whether it is written in Python, C++ or CUDA."""

import re
from collections import defaultdict
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "gpuflow"
DEFINITION = re.compile(
    r"^\s*(?:class|struct|enum(?: class)?) (?:alignas\(\w+\) )?_?([A-Z]\w*)(?: final)? ?[:({]", re.M
)
COUNTERPARTS = {
    *("Cut", "Effort", "FrontBatch", "Iterate", "Laplacian", "Network"),
    *(
        "Point",
        "RegionTree",
        "SampledLaplacian",
        "ScannedLines",
        "SeparatorTree",
        "Shipments",
    ),
}
"""Each of these is one thing, with a class on the Python side and one on the compiled side."""


def test_no_two_classes_share_a_name():
    files = defaultdict(list)
    for path in PACKAGE.rglob("*"):
        # The drop-ins for OR-Tools must use its names.
        if path.suffix in (".py", ".hpp", ".h", ".cpp", ".cu") and "ortools" not in path.parts:
            for name in DEFINITION.findall(path.read_text(encoding="utf-8")):
                files[name].append(path.relative_to(PACKAGE))
    assert len(files) > 100
    for name in COUNTERPARTS:
        files[name] = [path for path in files[name] if path.suffix == ".py"]
    assert {name: paths for name, paths in files.items() if len(paths) > 1} == {}
