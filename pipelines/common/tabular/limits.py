"""Sizes that no real export reaches. A file beyond one is refused before it can fill memory or disk."""

MOST_COLUMNS = 20_000
LONGEST_LINE = 2_000_000
# Unpacked size over packed size. It applies once a file has unpacked to more than ALWAYS_UNPACKED.
MOST_INFLATION = 500
ALWAYS_UNPACKED = 128 << 20
LARGEST_WORKBOOK = 2 << 30  # Unpacked.
LARGEST_XML = 1 << 30
DEEPEST_XML = 100  # Elements inside one another.
