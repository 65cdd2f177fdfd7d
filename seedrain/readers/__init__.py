"""Read users' tables, matrices and maps, in the many forms in which people save them.

`text` decodes a file, and `sheets` splits it into rows of cells. `tables`, `matrices`, `designs`
and `maps` give the cells their meaning. Every guess adds a warning to the `InputFile`, and what
could be read in two ways is refused. docs/files.md lists the forms.
"""
