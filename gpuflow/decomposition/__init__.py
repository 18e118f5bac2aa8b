"""Tree decompositions, elimination orders and the separator tree."""
