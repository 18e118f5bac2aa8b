"""Tree decompositions of small width, for `gpuflow.decompose`."""
