"""The writing of the index, which lets a question skip most of the log."""
