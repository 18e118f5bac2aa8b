"""Exact minimum-cost flow for large graphs with small separators."""
