"""Ten positions under 5 erlangs of urgent and 25 of routine calls, by how many routine callers say yes."""

from __future__ import annotations

import random
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

from ivr.drill import surge
from ivr.drill.line_run import Setup, play_line
from ivr.drill.plain_queue import play_plain
from ivr.drill.visits import Run, Visit
from ivr.model.loading import Model, load_model
from ivr.settings import Settings
from ivr.site.files import example_site
from ivr.site.parsing import parse_site

SEEDS, SAYS_YES, POSITIONS = (1, 2, 3, 4), (0, 0.25, 0.5), 10
_TARGETS = (
    "Targets in 15 s, in 60 s and never: 92%, 98% and 1% with none saying yes; 85%, 97% and 2% with 0.25."
)


def main() -> None:
    with ProcessPoolExecutor(2) as pool:
        trials = list(product(SAYS_YES, SEEDS))
        played = dict(zip(trials, pool.map(_play, trials), strict=True))
    for share, name in product(SAYS_YES, played[trials[0]]):
        runs = [Run(name, played[share, seed][name]) for seed in SEEDS]
        whole = Run(name, [visit for run in runs for visit in run.visits])
        by_seed = " ".join(f"{run.share_within():.0%}" for run in runs)
        print(f"{name}, {share:g} saying yes: {len(whole.urgent)} urgent callers; in 15 s by seed: {by_seed}")
        print(" ", {figure: round(value or 0, 3) for figure, value in whole.figures().items()})
        if name == "Surgeline":
            _explain(whole)
    print(_TARGETS)


def _explain(run: Run) -> None:
    """Who has the positions, and which urgent callers miss the 15 s."""
    scenario = surge.SCENARIOS["overload"]
    seconds = len(SEEDS) * (scenario.hours * surge.HOUR - scenario.warm_up)
    taken: dict[str, float] = defaultdict(float)
    by_manner = defaultdict(list)
    for visit in run.visits:
        first = visit.caller.persona.answers["response"]
        who = "urgent" if visit.caller.need == "urgent" else "said no" if first in ("2", "no") else "said yes"
        taken[who] += visit.position_seconds / seconds
        if who == "urgent":
            by_manner["a sentence" if len(first.split()) > 3 else "a key or a word"].append(visit)
    print("  positions taken:", {who: round(positions, 1) for who, positions in taken.items()})
    print("  in 15 s:", {how: f"{Run(how, some).share_within():.0%}" for how, some in by_manner.items()})


def _play(trial: tuple[float, int]) -> dict[str, list[Visit]]:
    scenario, chance = surge.SCENARIOS["overload"], random.Random(trial[1])
    site, mix = parse_site(example_site().encode()), replace(scenario.mix, says_yes=trial[0])
    times = surge.scenario_times(scenario, scenario.hours, 1, chance)
    callers = surge.callers(times, mix, [resource.topic for resource in site.resource], chance)
    runs = {
        "Plain queue": play_plain(callers, POSITIONS),
        "Queue, cut short": play_plain(callers, POSITIONS, mix.sorting),
        "Surgeline": play_line(callers, Setup(site, b"", _model(), POSITIONS, site.kept_of(POSITIONS), 1)),
    }
    return {name: [v for v in visits if v.caller.at >= scenario.warm_up] for name, visits in runs.items()}


@cache
def _model() -> Model:
    return load_model(Settings(surgeline_home=Path(__file__).parent), None)


if __name__ == "__main__":
    main()
