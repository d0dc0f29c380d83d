"""The contract's record types, their limits, and decoding into columns."""
