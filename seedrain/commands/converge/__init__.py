"""`converge`: do the individuals approach the mean field as the community grows?

The scenario is simulated at a series of sizes. The series is a "ladder", and each size a "rung".
"""
