"""Setting the stage."""

from __future__ import annotations

from ivr.routing.centre import Centre

STAGES = {
    0: "normal: every call goes straight to staff",
    1: "call triage: callers with no emergency are referred or held",
    2: "ambulances are slow: callers in no danger are asked whether they will wait",
    3: "ambulances go only to threats to life, limb or organ",
}


def set_stage(centre: Centre, stage: int, by: str, reason: str) -> None:
    if stage not in STAGES:
        raise ValueError(f"there is no stage {stage}")
    controls = centre.tx.put(centre.tx.controls)
    centre.tx.log("stage_changed", stage=stage, previous=controls.stage, by=by, reason=reason)
    controls.stage, controls.stage_set_at = stage, centre.now
    controls.stage_set_by, controls.stage_reason = by, reason
