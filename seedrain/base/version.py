"""The version of seedrain."""

VERSION = "0.3.0"
