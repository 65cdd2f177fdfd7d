"""The viewer that draws runs in a browser: for the app, for a published page and in a notebook.

Python sends the data that types.d.ts describes. The scripts draw them, and simulate nothing.
"""
