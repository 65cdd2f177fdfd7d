"""Whether `verify` keeps its error rate in years that differ.

`python -m tests.calibration.years [TESTS]` counts its false alarms.
"""

import sys

import seedrain

SQUARE = {"kernel": "square", "radius": 2}
SMALL_MAP = {"space": {"shape": [8, 8], "dispersal": SQUARE, "neighbourhood": SQUARE}, "size": 4}
VERIFIED = {
    "tolerance": ("trio", "species.fecundity", {"size": 300}),
    "meadow, own years": ("meadow", "species.adult_survival", {"environment.shared": False}),
    "annuals": ("annuals", "species.germination", {"size": 20}),
    "allee": ("allee-refuge", "species.mortality", {"environment.interval": 0.7, "time": 5}),
    "stages on a map": ("bardon-2", "species.fertility", SMALL_MAP | {"time": 8}),
}


def noise_on(key):
    return {"environment.noise": [{"key": key, "log_sd": 0.3}]}


def false_alarms(case, tests):
    name, key, changes = VERIFIED[case]
    changes = {"time": 20} | noise_on(key) | changes
    found = (seedrain.verify(name, seed=n, replicates=6, set=changes) for n in range(tests))
    return sum(one.consistent is False for one in found)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    for case in VERIFIED:
        print(f"{case}: {false_alarms(case, count)} false alarms in {count}", flush=True)
