"""A partition's stored state: named blocks in SQLite, mirrored by a changelog topic.

The names of blocks, and the fields of every class that is stored, are the stored format.
"""
