"""Users' files, read into the same decoded batches that topics give."""
