"""Undirected graphs: adjacency, traversal and tree decompositions as data."""
