"""The progress of declared periods while they run."""
