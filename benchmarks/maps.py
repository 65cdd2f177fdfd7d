"""What the equations on a map cost: `python -m benchmarks.maps`."""

import tracemalloc
from time import process_time

import seedrain
from seedrain.execution.ensemble import simulate


def _seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        started = process_time()
        work()
        times.append(process_time() - started)
    return min(times)


def _peak(scenario):
    tracemalloc.start()
    scenario.on_map("clustered")
    return (tracemalloc.get_traced_memory()[1], tracemalloc.stop())[0]


def cost():
    print("| Work | Cost |\n|---|---|")
    for shape, time in (([100, 150], 150), ([500, 500], 50)):
        changes = {"space.shape": shape, "time": time}
        scenario = seedrain.load_scenario("trio-local", replicates=10, set=changes)
        replicates = _seconds(lambda s=scenario: simulate(s, workers=1)) / 10
        ratio = _seconds(lambda s=scenario: s.on_map("map")) / replicates
        print(
            f"| map equations of `trio-local`, {shape[0]} x {shape[1]} | {ratio:.1f} replicates |"
        )
    small, large = (
        _peak(seedrain.load_scenario("trio-local", set={"space.shape": [40, side], "time": 2}))
        for side in (40, 160)
    )
    print(f"| clustered, memory with 4 times the cells | {large / small:.1f} times |")
    changes = {"space.shape": [87, 61], "space.boundary": "absorb", "time": 200}
    scenario = seedrain.load_scenario("trio-local", set=changes)
    seconds = _seconds(lambda: scenario.on_map("clustered"), 1)
    print(f"| clustered, 87 x 61 cells for 200 steps | {seconds:.0f} s |")


if __name__ == "__main__":
    cost()
