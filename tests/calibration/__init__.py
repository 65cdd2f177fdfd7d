"""Error rates of the statistical checks. The tests run short versions of these programs."""
