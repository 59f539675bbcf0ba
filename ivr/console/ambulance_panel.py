"""What the card shows about an ambulance, for the features that the site uses."""

from __future__ import annotations

from dataclasses import dataclass

from flows.ems import care, patterns
from flows.ems.cover import Offer, Provider, next_to_ask
from flows.ems.instructions import Instruction
from flows.ems.relay import relay
from ivr.centre.centre import Centre
from ivr.centre.ems import arrival, cover, dispatching, resources, updates
from ivr.centre.ems.documents import Ambulance
from ivr.site.model import Site


@dataclass(frozen=True)
class AmbulancePanel:
    site: Site
    ambulance: Ambulance
    relay: list[str]
    stage: int
    tables: care.CareTables
    response: care.Response
    dispatch: patterns.Dispatch | None
    objection: str  # to sending a unit now
    mutual_aid_refused: bool
    areas_without_ems: list[str]
    offers: list[Offer] | None
    ask_next: Provider | None
    owed_arrival_time: bool
    instructions: list[tuple[Instruction, bool]]  # each with whether it suits this call
    suspended: bool


def read_panel(centre: Centre, sid: str) -> AmbulancePanel | None:
    if (ambulance := centre.tx.get(Ambulance, sid)) is None:
        return None
    site, controls, stage = centre.site, centre.tx.controls, updates.care_stage(centre)
    match, offers = ambulance.determinant, cover.offers_for(centre, ambulance)
    instructions = centre.files.instructions.instruction if site.ems.instructions else []
    return AmbulancePanel(
        site=site,
        ambulance=ambulance,
        relay=relay(ambulance.patient),
        stage=stage,
        tables=care.tables(),
        response=ambulance.response(stage),
        dispatch=dispatching.advice(centre, ambulance),
        objection=dispatching.objection_to_sending(centre, ambulance),
        mutual_aid_refused=bool(
            match and not patterns.grants_mutual_aid(resources.level(centre), match.level)
        ),
        areas_without_ems=[area.name for area in site.area if area.name in controls.areas_without_ems],
        offers=offers,
        ask_next=next_to_ask(offers or []),
        owed_arrival_time=arrival.is_owed(centre, ambulance),
        instructions=[
            (one, one.suits(match.protocol if match else None, ambulance.sign)) for one in instructions
        ],
        suspended=controls.emergency_rule_since is not None,
    )
