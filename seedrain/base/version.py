"""Each release raises this."""

VERSION = "0.2.0"
