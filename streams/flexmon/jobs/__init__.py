"""What the commands do. Nothing here parses flags; `cli` does that, and calls these."""
