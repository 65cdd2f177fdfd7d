"""Aubier (2020)."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.optimize import minimize_scalar

from meanfield import allee as a
from meanfield.allee.asymmetric import GLOBAL, LOCAL, NONE
from meanfield.allee.pools import POOLS
from meanfield.fields import Array
from seedrain.insights.allee import draw_isoclines
from seedrain.output.palette import PALETTE
from seedrain.output.style import new_figure
from seedrain.papers.parts import Claim, Effort, Exhibit, Paper, Parts, always, matches

MORTALITIES = (0.1, 0.5, 0.9)
SHADES = {NONE: "#ffffff", LOCAL: "#b9b9c8", GLOBAL: "#55557a"}
_FACTOR = "density factor s"


def _outcome_map(
    axes: Axes, outcome: Callable[[float, float], str], top: float, steps: int
) -> pd.DataFrame:
    """Shade `outcome(asymmetry, s)` over a grid."""
    factors, levels = np.geomspace(0.1, 1000, steps), (np.arange(steps) + 0.5) / steps * top
    rows = [(level, s, outcome(level, s)) for level in levels for s in factors]
    codes = np.reshape([list(SHADES).index(row[2]) for row in rows], (steps, steps))
    edges = 0.1 * (factors[1] / 0.1) ** (np.arange(steps + 1) - 0.5)
    axes.pcolormesh(
        edges,
        np.linspace(0, top, steps + 1),
        codes,
        cmap=ListedColormap(list(SHADES.values())),
        vmin=0,
        vmax=2,
        rasterized=True,
    )
    axes.set(xscale="log", xlabel=_FACTOR, xlim=(0.1, 1000))
    return pd.DataFrame(rows, columns=["asymmetry", "s", "outcome"])


def _legend(figure: Figure) -> None:
    patches = [
        Patch(facecolor=shade, edgecolor="0.4", label=name) for name, shade in SHADES.items()
    ]
    figure.legend(handles=patches, loc="outside lower center", ncols=3)


def asymmetric_competition(effort: Effort) -> Parts:
    figure, panels = new_figure(1, 3, (3.4, 3.4), sharey=True)
    tables = []
    for axes, d in zip(panels, MORTALITIES, strict=True):
        table = _outcome_map(axes, lambda alpha, s, d=d: a.pair_outcome(d, alpha, s), 1, 70)  # type: ignore[misc]
        tables.append(table.assign(d=d))
        axes.axvline(a.recovery_threshold(d), color="#d55e00", ls="--")
        axes.set_title(f"d = {d}")
    panels[0].set_ylabel("asymmetric competition α1")
    _legend(figure)
    yield Exhibit(
        "fig-4",
        "Fig. 4. Coexistence under eq. 1, in closed form. The dashed line is s⁺.",
        pd.concat(tables),
        figure,
    )

    lowest = [
        minimize_scalar(lambda s, d=d: a.competition_limit(d, s), bounds=(1 / d, 100)).x
        for d in MORTALITIES
    ]
    thresholds = [a.recovery_threshold(d) for d in MORTALITIES]
    yield matches(
        "s⁺ is where A(s) is least, at d = 0.1, 0.5, 0.9", "1B, eq. 63", thresholds, lowest, 1e-3
    )
    every = np.array(MORTALITIES)
    limits = [a.competition_limit(m, 1 / m) for m in MORTALITIES]
    yield matches(
        "The largest α1 at s = 1/d",
        "1B, eq. 50",
        (np.sqrt((1 - every) * (1 + 3 * every)) - 1 + every) / (2 * every),
        limits,
        1e-9,
    )
    slope = (a.competition_limit(0.5, 2e8) - a.competition_limit(0.5, 1e8)) / 1e8
    yield matches(
        "The limit of A'(s), at d = 0.5",
        "1B, eq. 70",
        0,
        slope,
        1e-9,
        printed=0.25,
        evidence=(
            "A(s) stays below 1, so its slope cannot tend to d/2. It is positive, as the "
            "argument needs."
        ),
    )
    ends = [a.settle(a.asymmetric_pair(0.5, 0.4, s), [1, 1])[1] for s in (0, 1e9)]
    yield matches(
        "The inferior's density at s = 0 and s → ∞ (d = 0.5, α1 = 0.4)",
        "1B, eqs. 73, 74",
        [0.6 * 0.5, 0.6],
        ends,
        1e-4,
    )

    rng, agree, single, rarer = effort.rng(), [], [], []
    for _ in range(effort.of(60, 3000)):
        point = rng.uniform(0.05, 0.95), rng.uniform(0.05, 0.95), 10 ** rng.uniform(-1, 3)
        found = a.classify(a.asymmetric_pair(*point))
        agree.append(found.outcome == a.pair_outcome(*point))
        single.append(len(found.equilibria) <= 1)
        rarer += [state[1] < state[0] for state in found.equilibria]
    share = float(np.mean(agree))
    evidence = (
        f"{len(agree):,} random (d, α1, s), with 100 starts each. Points on a boundary settle "
        "too slowly to classify."
    )
    yield Claim(
        "The numerical classification matches the closed form",
        "1C",
        "very well: 98% or more",
        share,
        share >= 0.98,
        evidence=evidence,
    )
    yield always("At most one state of coexistence is reached", "1C", single)
    yield always("The inferior species is the rarer", "1B, section 9", rarer)


def isoclines(_: Effort) -> Parts:
    figure, panels = new_figure(1, 3, (3.5, 3.5))
    rows, outcomes = [], []
    for axes, s in zip(panels, (0.1, 1, 10), strict=True):
        points = a.pair_equilibria(0.9, 0.5, s)
        top = 1.25 * points[1].densities[0]
        draw_isoclines(
            axes, a.AlleeEquations(a.asymmetric_pair(0.9, 0.5, s)), top, PALETTE, ("n1", "n2")
        )
        for point in points:
            axes.plot(
                *point.densities,
                "o",
                mec="k",
                mfc="k" if point.stable else "w",
                clip_on=False,
                zorder=4,
            )
            rows.append((s, point.name, *point.densities, point.stable))
        outcomes.append(a.classify(a.asymmetric_pair(0.9, 0.5, s)).outcome)
        axes.set_title(f"s = {s}: {outcomes[-1]}")
    data = pd.DataFrame(rows, columns=["s", "equilibrium", "n1", "n2", "stable"])
    yield Exhibit(
        "fig-5",
        "Fig. 5. Isoclines at d = 0.9 and α1 = 0.5. Filled points are stable.",
        data,
        figure,
    )
    expected = [GLOBAL, NONE, LOCAL]
    yield Claim(
        "Coexistence is lost, then recovered, as s rises",
        "Fig. 5",
        ", ".join(expected),
        ", ".join(outcomes),
        outcomes == expected,
    )


def other_asymmetries(effort: Effort) -> Parts:
    steps, starts = effort.of(20, 50), effort.of(2, 10)

    def unequal_mortality(d: float, delta: float, s: float) -> a.AlleeParameters:
        mortality = np.array([d, d + delta * (1 - d)])
        return a.AlleeParameters(
            mortality=mortality, competition=np.full((2, 2), 0.5), density_factor=s
        )

    def interference(d: float, strength: float, s: float) -> a.AlleeParameters:
        return a.AlleeParameters(
            mortality=np.full(2, d),
            interference=np.array([[1, 0], [strength, 1]]),
            density_factor=s,
        )

    kinds = {"mortality difference δ": unequal_mortality, "interference α'1": interference}
    figure, panels = new_figure(2, 3, (3.4, 2.9), sharex=True, sharey=True)
    tables = []
    for axes, (kind, d) in zip(panels, product(kinds, MORTALITIES), strict=True):

        def outcome(level: float, s: float, kind: str = kind, d: float = d) -> str:
            return a.classify(kinds[kind](d, level, s), starts).outcome

        tables.append(_outcome_map(axes, outcome, 1, steps).assign(kind=kind, d=d))
        axes.set(title=f"d = {d}", ylabel=kind)
        axes.label_outer()
    _legend(figure)
    data = pd.concat(tables)
    caption = (
        f"Fig. 6. Eq. 2 with α = 0.5 (top), and eq. 3 with α = 0 (bottom), from {starts**2} "
        "starts a point (paper: 100 with both species)."
    )
    yield Exhibit("fig-6", caption, data, figure)
    for kind, table in data.groupby("kind", sort=False):
        coexisting = (table["outcome"] != NONE).groupby(table["s"]).mean().to_numpy()[[0, -1]]
        name = f"Strong density dependence widens coexistence under {kind}"
        evidence = "The share of the map with coexistence, at s = 0.1 and at s = 1000."
        yield Claim(
            name,
            "Fig. 6",
            "the second is larger",
            coexisting,
            bool(coexisting[1] > coexisting[0]),
            evidence=evidence,
        )


def pools(effort: Effort) -> Parts:
    factors = np.geomspace(0.1, 1000, effort.of(7, 13))
    count, assemblies = effort.of(8, 500), effort.of(1, 50)

    def richness(name: str, s: float, pools: int, survivors: Callable[..., Array]) -> list[int]:
        draws = (
            a.random_pool(name, 100, effort.seed * 1000 + n, density_factor=s) for n in range(pools)
        )
        return [int(survivors(pool).sum()) for pool in draws]

    figure, panels = new_figure(2, 2, (4.3, 3), sharex=True, sharey=True)
    rows = []
    for axes, name in zip(panels, POOLS, strict=True):
        together = np.array([richness(name, s, count, a.pool_survivors) for s in factors])
        coarse = factors[:: effort.of(3, 1)]
        in_turn = np.array([richness(name, s, assemblies, a.assembly_survivors) for s in coarse])
        axes.errorbar(
            factors,
            together.mean(axis=1),
            together.std(axis=1),
            marker="o",
            color="k",
            label="all at once",
        )
        axes.plot(coarse, in_turn.mean(axis=1), "s--", color="0.55", label="one by one, at 0.01")
        axes.set(
            xscale="log", title=name.removeprefix("aubier-"), xlabel=_FACTOR, ylabel="species left"
        )
        axes.label_outer()
        for way, levels, table in (
            ("all at once", factors, together),
            ("one by one", coarse, in_turn),
        ):
            rows += [
                (name, way, s, row.mean(), row.std()) for s, row in zip(levels, table, strict=True)
            ]
        means = together.mean(axis=1)
        yield Claim(
            f"Richness rises as density dependence becomes strong ({name})",
            "Fig. 7",
            "the second is larger",
            means[[len(means) // 2, -1]],
            bool(means[-1] > means[len(means) // 2]),
            evidence=f"Mean richness at s = 10 and at s = 1000. At s = 0.1 it is {means[0]:.0f}.",
        )
        lower = [in_turn.mean(), together[:: effort.of(3, 1)].mean()]
        evidence = (
            "Mean richness over s: one by one, and all at once. At the largest s they are "
            f"{in_turn[-1].mean():.0f} and {means[-1]:.0f}: there, 0.01 can already be a "
            "safe number."
        )
        title, holds = f"Sequential assembly keeps fewer ({name})", bool(lower[0] < lower[1])
        yield Claim(title, "1D", "the first is smaller", lower, holds, evidence=evidence)
    rarely = partial(a.assembly_survivors, abundance=1e-5)
    weak, strong = (
        np.mean([richness(n, s, assemblies, rarely) for n in POOLS]) for s in (0.1, 1000)
    )
    yield Claim(
        "Density dependence does not help species that arrive rare",
        "1D",
        "the second is no larger",
        [weak, strong],
        bool(strong <= weak),
        evidence="Mean richness over the four kinds of pool at s = 0.1 and 1000, arriving at 1e-5.",
    )
    panels[1].legend(loc="upper left")
    caption = (
        f"Fig. 7. Mean and sd of richness in {count} pools of 100 species (paper: 500); "
        f"sequential assembly in {assemblies}."
    )
    yield Exhibit(
        "fig-7", caption, pd.DataFrame(rows, columns=["pool", "arrival", "s", "mean", "sd"]), figure
    )


def individuals(effort: Effort) -> Parts:
    factors, replicates = np.geomspace(4, 100, 7), effort.of(20, 500)
    rows: list[tuple[float, ...]] = []
    smooth = np.geomspace(3, 100, 200)
    theory = [a.settle(a.asymmetric_pair(0.9, 0.5, s), [1, 1])[1] for s in smooth]
    figure, [axes] = new_figure(size=(6, 3.8))
    axes.semilogx(smooth, theory, color=PALETTE[1], label="the equations")
    for size, marker, shade in ((1000, "o", "0"), (100, "s", "0.35"), (30, "^", "0.6")):
        settings = {"size": size, "time": 100, "replicates": replicates}
        final = np.array(
            [
                effort.final("allee-lost", settings | {"parameters.density_factor": s})[:, 1]
                for s in factors
            ]
        )
        error = final.std(axis=1, ddof=1) / replicates**0.5
        axes.errorbar(
            factors,
            final.mean(axis=1),
            error,
            marker=marker,
            ls=":",
            color=shade,
            label=f"K = {size}",
        )
        rows += zip(
            [size] * len(factors),
            factors,
            final.mean(axis=1),
            error,
            (final > 0).mean(axis=1),
            strict=True,
        )
    axes.set(xlabel=_FACTOR, ylabel="the inferior species at time 100")
    axes.legend(loc="upper left")
    yield Exhibit(
        "individuals",
        "The recovered coexistence as individuals (not in the paper): mean and standard "
        f"error of {replicates} "
        "runs, at d = 0.9 and α1 = 0.5. It is only locally stable, so small populations "
        "fall out of it.",
        pd.DataFrame(rows, columns=["capacity", "s", "mean", "standard error", "surviving"]),
        figure,
    )


PAPER = Paper(
    "Aubier (2020), eLife 9:e57788",
    (asymmetric_competition, isoclines, other_asymmetries, pools, individuals),
)
