"""The largest inputs that seedrain accepts.

Each limit is a judgement: far above ordinary use, and low enough that a mistyped number gives a
message before it fills the memory.
"""

MOST_SPECIES = 2_000
MOST_STAGES = 30
MOST_RULES = 200
"""Rules in a declared model."""
MOST_CELLS = 100_000_000
LONGEST_REACH = 1_000
"""Cells that a kernel may reach along a row."""
MOST_RECORDS = 10_000_000
"""Times recorded in one run."""
MOST_VALUES = 500_000_000
"""Abundances in one result: replicates x times x species x stages, at 8 bytes each."""
MOST_CELL_ENTRIES = 50_000_000
"""Cells x species, where a cell holds many individuals."""
MOST_MAP_ENTRIES = 50_000_000
"""Cells x species x stages, in the equations on a map."""
MOST_TO_SETTLE = 3_200
"""Replicates, where they are "auto" and `most_replicates` is not given: 25, doubled 7 times."""
MOST_POINTS = 1_000_000
"""Combinations of values in one sweep."""
MOST_FILE_BYTES = 2_000_000_000
