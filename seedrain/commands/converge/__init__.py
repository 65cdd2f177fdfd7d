"""`converge`: do the individuals approach the mean field as the community grows?"""
