"""Ten positions under 5 erlangs of urgent and 25 of routine calls, with and without Surgeline."""

from __future__ import annotations

import random
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from ivr.drill import surge
from ivr.drill.drill import Plan, run_drill
from ivr.drill.line_run import Setup
from ivr.drill.visits import Run
from ivr.model.loading import load_model
from ivr.settings import Settings
from ivr.site.files import example_site
from ivr.site.model import Hold
from ivr.site.parsing import parse_site

SEEDS, POSITIONS = (1, 2, 3, 4), 10


def main() -> None:
    with ProcessPoolExecutor(2) as pool:
        results = list(pool.map(_play, SEEDS))
    for column, name in ((0, "Plain queue"), (1, results[0][0][1].name), (-1, "Surgeline, as suggested")):
        runs = [runs[column] for runs, _ in results]
        whole = Run(name, [visit for run in runs for visit in run.visits])
        early = replace(whole, visits=[v for v in whole.visits if v.caller.at < Hold().limit_seconds])
        print(
            f"{name}: {len(whole.urgent)} urgent callers; in 15 s by seed:",
            *(f"{run.share_within():.1%}" for run in runs),
        )
        print(f"  before any hold is overdue: {early.share_within():.1%}")
        print(" ", {figure: round(value or 0, 3) for figure, value in whole.figures().items()})
    print("Suggested:", *(runs[-1].name for runs, _ in results), sep=" | ")
    print(results[0][1], "(Targets: at least 90% in 15 s, and under 1% for the plain queue.)")


def _play(seed: int) -> tuple[list[Run], str]:
    scenario, chance, site = (
        surge.SCENARIOS["overload"],
        random.Random(seed),
        parse_site(example_site().encode()),
    )
    model = load_model(Settings(surgeline_home=Path(__file__).parent), None)
    callers = surge.callers(
        surge.scenario_times(scenario, scenario.hours, 1, chance), scenario.mix, len(site.resource), chance
    )
    plan = Plan(
        "",
        callers,
        scenario.mix,
        Setup(site, b"", model, POSITIONS, site.kept_of(POSITIONS), 1),
        scenario.warm_up,
    )
    result = run_drill(plan)
    return result.runs, result.findings()[0]


if __name__ == "__main__":
    main()
