"""Only a path that version 0.1 documented. Import these classes from `abm` instead."""

from abm.birthdeath import community as community
