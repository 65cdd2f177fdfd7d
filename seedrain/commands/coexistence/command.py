"""`coexistence`: who can invade whom, why, and for how long finite populations last."""

from dataclasses import asdict

from seedrain.analysis.invasibility.communities import analyse_invasions
from seedrain.analysis.invasibility.pairs import judge_pairs, niches_of, pair_warnings, proven_pairs
from seedrain.base.errors import refusal
from seedrain.commands import options
from seedrain.commands.coexistence import sentences
from seedrain.commands.coexistence.community import community_warnings
from seedrain.commands.coexistence.decomposition import decompose
from seedrain.commands.coexistence.disagreements import disagreements
from seedrain.commands.coexistence.individuals import follow_individuals
from seedrain.commands.coexistence.result import Coexistence, community_record, variables_of
from seedrain.execution.executor import Executor
from seedrain.execution.feasibility import with_engine
from seedrain.report.progress import shows_progress
from seedrain.report.study import checked_settings
from seedrain.scenarios.loading import ScenarioLike, load_scenario


@shows_progress
@options.documented
def coexistence(
    scenario: ScenarioLike,
    *,
    engine: options.Engine = None,
    size: options.Size = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    set: options.Set = None,
    out: options.Out = None,
    force: options.Force = False,
    progress: options.Progress = False,
) -> Coexistence:
    """Who can invade whom in the equations, why, and how individuals fare at the scenario's size.

    Individuals get as many of the scenario's replicates as a fixed amount of work allows. With
    `replicates`, every question about them gets that many.
    """
    loaded = load_scenario(scenario, size=size, replicates=replicates, seed=seed, set=set)
    if not loaded.model.has_equations:
        problem = "growth when rare needs equations, and the model has none"
        raise refusal(loaded.name, f"{problem}; give either map or ode, or use extinction")
    engine, executor = engine or loaded.engine, Executor(workers)
    loaded, _ = with_engine(loaded, engine)
    settings = checked_settings(
        Coexistence, loaded, out, force, engine=str(engine), replicates=replicates
    )
    niches, definition = niches_of(loaded)
    analysis = analyse_invasions(loaded, proven_pairs(loaded, niches))
    pairs = judge_pairs(analysis, niches)
    parts, left_out = decompose(analysis)
    individuals = follow_individuals(analysis, pairs, replicates is None, executor)
    contradictions, unchecked = disagreements(analysis, pairs, individuals)
    warnings = [
        *loaded.warnings,
        *sentences.disagreement_warnings(loaded, contradictions),
        *pair_warnings(analysis, pairs),
        *community_warnings(analysis, pairs),
        *left_out,
        *individuals.warnings,
        *unchecked,
    ]
    both_last = {both: asdict(lasting) for both, lasting in individuals.lasting.items()}
    records = [
        pair.record(loaded.species) | {"both_last": both_last.get((pair.first, pair.second))}
        for pair in pairs
    ]
    return Coexistence(
        settings=settings,
        headline=sentences.headline(analysis, pairs, warnings),
        sentence=sentences.sentence(analysis, pairs, contradictions),
        warnings=warnings,
        pairs=records,
        _community=community_record(analysis, parts, individuals, definition),
        _remarks=sentences.remarks(analysis, parts, individuals, definition),
        _assumes_mixing=not loaded.setup.is_mixed,
        _variables=variables_of(analysis, pairs, parts, individuals),
        _scenario=loaded,
    ).saved(out, force)
