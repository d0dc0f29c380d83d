"""The Faust worker: its app and agents, the batch transport, checkpoints and metrics."""
