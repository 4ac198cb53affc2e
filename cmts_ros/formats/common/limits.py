"""Sizes past which input is refused. Each is far above what any receiver or archive produces."""

# RINEX 3 has no limit, but the 100 observation types that no receiver reaches make 1603 characters.
MAX_LINE_BYTES = 8192

# Lines in a header, or from one epoch or record to the next. Real headers and epochs stay under 1000.
MAX_BLOCK_LINES = 20_000

# A receiver that tracks every band of every system sees about 300.
MAX_SIGNALS_PER_EPOCH = 1024

# A day at 20 Hz with 300 signals is 33 GB of RINEX.
MAX_UNPACKED_BYTES = 64 * 2**30

# Real recordings shrink to between a half and a twentieth. Judging by the ratio stops a bomb at its start.
MAX_EXPANSION = 200
EXPANSION_ALLOWANCE_BYTES = 4 * 2**20
MAX_COMPRESSION_LAYERS = 3

# A month of merged broadcast data has about 500 000.
MAX_NAVIGATION_RECORDS = 1_000_000
