"""For each shipped model, the analysis and the picture that `theory` adds: an `Insight`."""
