from importlib.resources import files

import pytest

from flows.script.safety import UnsafeScriptError, load_script

SCRIPT = (files("flows.script") / "script.toml").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('no = { next = "dyspnea" }', 'no = { next = "dyspnoea" }', "pain: dead end: there is no dyspnoea"),
        ('no = { next = "dyspnea" }', "", "question.pain: Value error, dead end"),
        ('no = { next = "dyspnea" }', 'no = { when = "stage_1", next = "dyspnea" }', "the last route"),
        ('no = { next = "dyspnea" }', 'no = { next = "dyspnea", forward = 1 }', "exactly one of"),
        (
            'no = { next = "doubt" }',
            'no = [{ when = "stage_1", next = "doubt" }, { next = "pain" }]',
            "loops",
        ),
        ('{ next = "help" }]', '{ outcome = "misdial", next = "misdial" }]', "a single answer turns"),
        ('{ next = "help" }]', '{ outcome = "referred", transfer = true }]', "a single answer turns"),
        ('no = { next = "signs" }', 'no = { outcome = "self_care", next = "self_care" }', "in arrest"),
        (
            "[question.signs.no]\nforward = 2",
            '[question.signs.no]\nnext = "declined_wait"',
            "only a call-taker",
        ),
        ('outcome = "declined_wait", ', "", "without an outcome"),
        ('{ outcome = "held", effect = "hold", next', '{ outcome = "held", next', "go together"),
        ('no = { next = "injury" }', 'no = { next = "trapped" }', "injury: no path leads here"),
        ('aid = "child_cpr"', 'aid = "infant"', "no first-aid message infant"),
        ('welfare = "worse"', 'welfare = "cancelled"', "cannot start at cancelled"),
        ("second_try = false", "second_tries = false", "Extra inputs"),
    ],
)
def test_a_script_that_breaks_a_rule_is_refused(old, new, complaint):
    assert SCRIPT.count(old) == 1

    with pytest.raises(UnsafeScriptError, match=complaint):
        load_script(SCRIPT.replace(old, new))
