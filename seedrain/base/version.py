"""Each release raises this."""

VERSION = "0.3.0"
