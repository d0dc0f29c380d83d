"""A month's settlement as files, statements and a summary."""
