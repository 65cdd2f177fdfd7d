"""Laws that need no known answer, tested on generated scenarios that cross the features.

    python -m tests.laws 0 999 --workers 2    every law, on scenarios 0 to 999
    python -m tests.laws 17 17 --toml         print scenario 17

To add a feature, write one function under `@feature` in features.py or years.py. To add a law,
write one under `@law`; or under `@rewriting`, if it is another way to write the same community.
"""
