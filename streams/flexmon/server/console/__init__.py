"""The console. Each view is a file that builds a `Page`, which is shown as HTML or as CSV."""
