"""Choose the model's thresholds by cross-validation on its own examples.

Each example is judged by a model that has never seen it, with the word lists in front as on a real call.
"""

from __future__ import annotations

import random

import numpy as np

from flows.understanding.judgement import no_model
from ivr.errors import SetupError
from ivr.model import files
from ivr.model.classifier import THRESHOLDS, Classifier
from ivr.model.encoder import Encoder
from ivr.model.examples import URGENT, standard_examples
from ivr.model.loading import cache_folder
from ivr.model.scoring import play

FOLDS = 10
# The share of examples that each threshold may get wrong. Most urgent examples are written to slip past
# the word lists, so they are harder than real calls.
URGENT_NOT_FORWARDED, URGENT_REFERRED, ROUTINE_AS_DANGER = 0.025, 0.01, 0.01


def main() -> None:
    if not (found := files.find(None)):
        raise SetupError("Run: surgeline model download")
    encoder, examples = Encoder(found), standard_examples()
    vectors = encoder.encode_all([example.text for example in examples], cache_folder())
    order = random.Random(0).sample(range(len(examples)), len(examples))
    urgent: list[float] = []
    routine: list[float] = []
    for fold in range(FOLDS):
        held_out = set(order[fold::FOLDS])
        kept = [n for n in order if n not in held_out]
        classifier = Classifier(encoder, [examples[n] for n in kept], vectors[kept])
        for example in (examples[n] for n in held_out):
            caught = play(example.text, no_model).fate in ("person", "crisis line")
            if example.label in URGENT:
                urgent.append(2.0 if caught else classifier.judge(example.text).urgency)
            else:
                routine.append(2.0 if caught else classifier.judge(example.text).urgency)

    refer, forward = np.quantile(urgent, [URGENT_REFERRED, URGENT_NOT_FORWARDED])
    danger = np.quantile([urgency for urgency in routine if urgency < 2], 1 - ROUTINE_AS_DANGER)
    print(f"{len(urgent)} urgent and {len(routine)} routine examples, {FOLDS} folds")
    print(f"chosen: refer_below={refer:.2f}, forward_from={forward:.2f}, danger_from={danger:.2f}")
    print(f"in use: {THRESHOLDS}")
    for name, scores in (("urgent", np.array(urgent)), ("routine", np.array(routine))):
        print(f"{name}: {np.mean(scores >= forward):.1%} forwarded, {np.mean(scores < refer):.1%} referable")


if __name__ == "__main__":
    main()
