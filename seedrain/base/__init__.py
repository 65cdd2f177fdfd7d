"""What every layer may use: errors, warnings, limits, seeds, paths and versions."""
