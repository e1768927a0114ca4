"""Bounds on input, far above real use, past which a file is refused at once."""

CHUNK_BYTES = 16_000_000
MAX_CHANNELS = 10_000
MAX_LINE_BYTES = 1_000_000
MAX_ZIP_MEMBERS = 200_000
MAX_NESTING = 3
MAX_UNPACKED_BYTES = 1_000_000_000_000
# Logger text packs 3 to 20 times, and a file of dead channels some hundreds; deflate's own limit is 1,032.
MAX_PACKING_RATIO = 500
RATIO_FREE_BYTES = 100_000_000
# For what must be held whole: a workbook's cells, a MATLAB v5 file, a small typed table.
MAX_WHOLE_BYTES = 2_000_000_000
MAX_TABLE_BYTES = 100_000_000
