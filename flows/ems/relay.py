"""What every responding crew is told: Southern Fox Valley's five items, and North Dakota's two."""

from __future__ import annotations

from pydantic import BaseModel

UNKNOWN = "unknown"


class Patient(BaseModel):
    """None is unknown."""

    location: str | None = None
    nature: str | None = None
    age: str | None = None
    conscious: str | None = None
    breathing: str | None = None
    callback_number: str | None = None
    cough_or_fever: bool | None = None
    change: str | None = None  # the latest word that the patient is worse


def relay(patient: Patient) -> list[str]:
    respiratory = {True: "YES. Wear respiratory protection", False: "no", None: None}[patient.cough_or_fever]
    items = {
        "Location": patient.location,
        "Complaint": patient.nature,
        "Age": patient.age,
        "Conscious": patient.conscious,
        "Breathing": patient.breathing,
        "Callback": patient.callback_number,
        "Cough or fever": respiratory,
    }
    lines = [f"{label}: {' '.join((value or UNKNOWN).split())}" for label, value in items.items()]
    return [f"WORSE: {patient.change}", *lines] if patient.change else lines
