"""Limits on the memory and time that a file may take. docs/files.md sets each beside real files."""

MEGABYTE = 1_000_000

LINE_BYTES = 64 * MEGABYTE
TABLE_ROW_BYTES = 2 * MEGABYTE
COLUMNS = 20_000
HEAD_ROWS = 50
"""A table's header is among its first rows."""
HELD_ROWS = 3_000_000
"""The most rows of a file that can only be understood as a whole."""
PARQUET_ROWS = 1_000_000_000

NESTING = 64
JSON_BYTES = 100 * MEGABYTE
JSON_MARKS = 10_000_000
"""Opening brackets, commas and quotes, which bound the objects that parsing makes."""
XML_BYTES = 50 * MEGABYTE
XML_ELEMENTS = 2_000_000

MEMBERS = 10_000
UNPACKED_BYTES = 1000 * MEGABYTE
PACKING_RATIO = 200
ANY_RATIO_BYTES = 10 * MEGABYTE
"""Up to this unpacked size the ratio does not matter."""
WORKBOOK_TEXT_BYTES = 100 * MEGABYTE
WORKBOOK_PART_BYTES = 10 * MEGABYTE
"""The limit on XML that is neither a sheet nor the shared texts, since it is read whole."""
