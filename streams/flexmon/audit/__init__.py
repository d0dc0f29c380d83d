"""Recomputing from the input topics, and comparing with what was published. It only reads."""
