"""One file for each format, which defines a `FORMAT`. Files that start with `_` are shared code."""
