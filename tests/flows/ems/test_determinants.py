"""Expected values are typed from Loudoun County's guideline."""

import pytest

from flows.ems import table_text
from flows.ems.determinants import UnknownCodeError, example_table

look_up = example_table().look_up


@pytest.mark.parametrize(
    ("typed", "dispatch_code"),
    [
        *(
            (typed, "ALS")
            for typed in ("6-D-2", "06D02", " 6 delta 2 ", "6\u2013d\u20132", "\uff16D2", "10A1")
        ),
        *(
            (typed, "BLS")
            for typed in ("26 alpha 7", "26-Ω-12", "26\u21261", "24- Omega", "9-omega-x", "2D4", "9B1a")
        ),
        ("9e1", "CPR"),
        ("12-A-3", "STT"),
        ("29-D-2O", "RIV"),
        ("29-d-2", "PIT"),
        ("29-Omega", "PD ONLY"),
    ],
)
def test_a_code_as_people_type_it(typed, dispatch_code):
    assert look_up(typed).dispatch_code == dispatch_code


def test_an_unlisted_suffix_falls_back_and_says_so():
    match = look_up("23C5I")

    assert (match.code, match.matched, match.dispatch_code) == ("23-C-5I", "23-C-5", "STT")
    assert "Suffix I is not listed" in match.note


@pytest.mark.parametrize(
    "typed", ["2-D-3", "29-D-20", "33-A-1", "6-D", "26-0-12", "1-Dec", "9.00E+01", "", "6-X-2"]
)
def test_an_unknown_code_is_an_error(typed):
    with pytest.raises(UnknownCodeError):
        look_up(typed)


def test_only_an_echo_goes_first():
    assert [look_up(code).goes_first for code in ("11E1", "9D1")] == [True, False]


def test_the_whole_table_is_there_and_no_plan_is_invented():
    codes = example_table().codes
    without_a_plan = {plan.dispatch_code for plan in codes.values() if plan.units is None}

    assert len(table_text("determinants.csv").splitlines()) - 1 == 360
    assert len({code.partition("-")[0] for code in codes}) == 32
    assert without_a_plan == {"ALM", "HZT", "RIV (+RS)", "PD ONLY", "no conditions in LC"}
    assert "no response plan for ALM" in look_up("7A2").note
    assert look_up("3D1").units == "(1) Ambulance + (1) CT/P + (1) Engine"
    assert "(1) Squad + (1) Heavy Rescue" in look_up("29D1A").units
