"""How well, how fast and in how much memory speech is understood, on one thread."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.rig import percentile
from flows.understanding.judgement import Judge, no_model
from ivr.model.labelled import read_labelled
from ivr.model.loading import load_model
from ivr.model.scoring import Result, measure, play
from ivr.settings import Settings

UTTERANCES = Path(__file__).parent / "model-written-utterances.csv"


def main() -> None:
    rows = read_labelled(UTTERANCES)
    play("warm up", no_model)
    before = _resident_megabytes()
    model = load_model(Settings(), patience=None)
    if not model.is_loaded:
        sys.exit(model.problem)

    judges: dict[str, Judge] = {"word lists alone": no_model, "with the model": model}
    for name, judge in judges.items():
        results, milliseconds = [], []
        for row in rows:
            began = time.perf_counter()
            results.append(Result(row, play(row.text, judge, row.question, row.language)))
            milliseconds.append((time.perf_counter() - began) * 1000)
        print(
            f"\n{name}: p50 {percentile(milliseconds, 50):.1f} ms, p95 {percentile(milliseconds, 95):.1f} ms"
        )
        for what, (count, total) in measure(results).items():
            print(f"  {what}: {count} of {total}, {count / total:.1%}")

    routine = " ".join(["The recycling was not collected on our street again today."] * 1000)
    began = time.perf_counter()
    fate = play(f"{routine} My uncle keeled off his stool.", model).fate
    print(f"\n10,000 words: {time.perf_counter() - began:.2f} s, and the caller goes to: {fate}")
    print(f"memory added: {_resident_megabytes() - before:.0f} MB")


def _resident_megabytes() -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())])) / 1024


if __name__ == "__main__":
    main()
