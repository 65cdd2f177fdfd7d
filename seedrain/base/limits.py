"""The largest inputs that seedrain accepts.

Each limit is a judgement: far above ordinary use, and low enough that a mistyped number gives a
message before it fills the memory.
"""

MAX_SPECIES = 2_000
MAX_STAGES = 30
MAX_RULES = 200
"""Rules in a model that is declared as a list of births, deaths and changes of stage."""
MAX_CELLS = 100_000_000
MAX_REACH = 1_000
"""Cells that a kernel may reach along a row."""
MAX_RECORDS = 10_000_000
"""Times recorded in one run."""
MAX_VALUES = 500_000_000
"""Abundances in one result: replicates x times x species x stages, at 8 bytes each."""
MAX_CELL_ENTRIES = 50_000_000
"""Cells x species, where a cell holds many individuals."""
MAX_MAP_ENTRIES = 50_000_000
"""Cells x species x stages, in the equations on a map."""
MAX_AUTO_REPLICATES = 3_200
"""Replicates, where they are "auto" and `most_replicates` is not given: 25, doubled 7 times."""
MAX_POINTS = 1_000_000
"""Combinations of values in one sweep."""
MAX_FILE_BYTES = 2_000_000_000
