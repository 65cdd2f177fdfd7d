"""`verify`: are the rules right?"""
