"""Whether a ring or a text could put a caller in danger. It errs towards yes."""

from __future__ import annotations

from collections.abc import Iterable

from flows.script.dialogue import Dialogue
from flows.understanding.language import languages

VIOLENT_PROTOCOLS = (4, 25, 27)  # assault; psychiatric or suicide attempt; stabbing or shooting
_SAFETY = "safety"  # the first-aid id for violence, and for a caller who may be overheard


def calls_for_discretion(dialogue: Dialogue) -> bool:
    said = (answer.heard.speech for answer in dialogue.answers)
    return dialogue.silent or dialogue.aid == _SAFETY or mentions_violence(said)


def mentions_violence(texts: Iterable[str]) -> bool:
    """Also where a graver sign, such as not breathing, is the call's reason."""
    lexicons = [language.lexicon for language in languages().values()]
    return any(
        sign.aid == _SAFETY
        for text in filter(None, texts)
        for lexicon in lexicons
        for sign, _ in lexicon.signs_in(lexicon.utterance(text))
    )
