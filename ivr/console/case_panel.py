"""The parts of a card that follow its case from second to second."""

from __future__ import annotations

from dataclasses import dataclass, replace

from flows.case import handoff
from flows.case.model import Case
from flows.script.advice import Advice, advise
from flows.script.dialogue import Dialogue
from flows.understanding.situation import Referral
from ivr.centre import cases
from ivr.centre.centre import Centre
from ivr.centre.views import CaseState, Hold
from ivr.reading import phone


@dataclass(frozen=True)
class CasePanel:
    case: CaseState
    stage: int  # under which the caller was screened
    flags: list[str]
    advice: Advice
    hold: Hold | None
    others: list[CaseState]  # open, from the same number


def read_case(centre: Centre, case: Case, stage: int) -> CasePanel:
    situation, others = centre.situation(), sorted(cases.kin(centre, case), key=lambda other: other.rank)
    printed = {
        topic: Referral(one.name, phone.printed(one.number), one.transfer)
        for topic, one in situation.resources.items()
    }
    told = handoff.handoff(case, centre.care_stage, others, centre.site.cough_or_fever_screen, False)
    dialogue, known = Dialogue(stage=stage, topic=case.topic), handoff.known(case, centre.care_stage)
    return CasePanel(
        case=CaseState.of(centre, case),
        stage=stage,
        flags=[told.language] * (told.language != "English") + told.flags,
        advice=advise(centre.protocol, dialogue, replace(situation, resources=printed), known),
        hold=Hold.of(centre, case) if case.listed_at is not None else None,
        others=[CaseState.of(centre, other) for other in others],
    )
