"""The examples here are model-written."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.script.protocol import standard_protocol
from flows.understanding.judgement import Judgement
from flows.understanding.reading import Asked, Heard, Meaning
from tests.flows.situations import situation

HELP, ALERT = Asked("help", "topic"), Asked("alert", "yes_no", yes_forwards=True)
RESPONSE, BREATHING = Asked("response", "yes_no", first=True), Asked("breathing", "yes_no")


def read(words, asked=ALERT, confidence=0.9):
    return standard_protocol().understanding.read(
        Heard(speech=words, confidence=confidence), asked, situation()
    )


@pytest.mark.parametrize(
    "words", ["No.", "NO", "nope", "No, no.", "Um, no sir.", "not at all", "No, he\u2019s fully awake"]
)
def test_a_plain_no_is_a_no(words):
    assert read(words).meaning is Meaning.NO


@pytest.mark.parametrize(
    "words",
    [
        "no idea",
        "No, yes.",
        "not really",
        "no but",
        "I know",
        "no sé",
        "now",
        "He is.",
        "she isn't",
        "thanks",
        "?",
    ],
)
def test_nothing_outside_the_allow_list_is_a_no(words):
    assert read(words).meaning is not Meaning.NO


@given(
    st.lists(st.sampled_from(["no", "nope", "um", "sir", "well"])),
    st.sampled_from(["yes", "maybe", "but", "he"]),
    st.data(),
)
def test_one_stray_word_spoils_a_no(words, stray, data):
    words.insert(data.draw(st.integers(0, len(words))), stray)

    assert read(" ".join(words)).meaning is not Meaning.NO


@pytest.mark.parametrize("words", ["yes but it's odd", "I think so", "it is", "okay"])
def test_leaning_to_yes_is_a_yes_only_where_that_brings_a_person(words):
    assert read(words, ALERT).meaning is Meaning.YES
    assert read(words, BREATHING).meaning is Meaning.UNCLEAR


def test_low_confidence_spoils_a_no_but_not_a_danger_sign():
    assert read("no", confidence=0.3).meaning is Meaning.UNCLEAR
    assert read("yes", BREATHING, confidence=0.3).meaning is Meaning.UNCLEAR
    assert read("he collapsed", confidence=0.05).meaning is Meaning.DANGER


@pytest.mark.parametrize(
    ("words", "service"),
    [
        ("an ambulance", "ambulance"),
        ("Yes, the police please", "police_or_fire"),
        ("ambulance and police", "police_or_fire"),
    ],
)
def test_naming_a_service_answers_the_first_question(words, service):
    reading = read(words, RESPONSE)

    assert (reading.meaning, reading.service) == (Meaning.YES, service)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("grandpa isnt breathing", "not breathing"),
        ("I don't think she's breathing", "not breathing"),
        ("No, chest pain", "chest pain or heart trouble"),
        ("no no bleeding everywhere", "bleeding"),
        ("there's no fire but he is unconscious", "unresponsive"),
        ("I'm not sure nobody is hurt", "someone is hurt or very ill"),
        ("the fire hydrant is fine but the shed is on fire", "fire or smoke"),
        ("it smells like gas by the meter", "gas or fumes"),
        ("I am 9 and my dad fell", "someone is hurt or very ill"),
        ("I'm twelve", "caller is a child"),
        ("Help me!", "calls for help"),
        ("the roads " * 5000 + "he stopped breathing", "not breathing"),
    ],
    ids=lambda value: value[:40],
)
def test_a_danger_sign_is_found(words, reason):
    assert read(words, HELP).reason == reason


@pytest.mark.parametrize(
    ("words", "topic"),
    [
        ("nobody is hurt, I just need the road conditions", "roads"),
        ("it's not an emergency, our electricity went off", "utility"),
        ("there is no fire, I wanted to ask about trash pickup", "city_services"),
        ("can I get a tetanus shot anywhere", "public_health"),
        ("I'm five miles from the freeway, is it open", "roads"),
        ("I dialled by accident", "misdial"),
        ("the power is out and the highway is shut", None),
        ("what time is it", None),
        ("there is some wiring in the trash on the sidewalk", None),
        ("a question about my gas bill and the power", "utility"),
    ],
)
def test_a_routine_call_gets_its_topic_if_there_is_just_one(words, topic):
    reading = read(words, HELP)

    assert (reading.meaning, reading.topic) == (Meaning.GIVEN, topic)


@pytest.mark.parametrize(
    "words", ["I want to hurt myself", "life isn't worth living", "I can't do this anymore"]
)
def test_crisis_talk_is_a_crisis(words):
    assert read(words, HELP).meaning is Meaning.CRISIS


@pytest.mark.parametrize("words", ["operator", "Zero.", "can I speak with somebody", "I need an ambulance"])
def test_asking_for_a_person_is_understood(words):
    assert read(words, HELP).meaning is Meaning.PERSON


@pytest.mark.parametrize(
    ("words", "topic"), [("seven", "roads"), ("the nurse line", "nurse"), ("parking", "police_non_emergency")]
)
def test_the_menu_can_be_answered_aloud(words, topic):
    assert read(words, Asked("menu", "menu")).topic == topic


def test_a_phone_number_can_be_spoken():
    assert read("218 five five five 01 99", Asked("number_entry", "phone")).value == "2185550199"


@given(
    st.text(), st.sampled_from([HELP, ALERT, RESPONSE, Asked("menu", "menu"), Asked("number_entry", "phone")])
)
def test_any_text_before_a_danger_sign_leaves_it_a_danger_sign(text, asked):
    assert read(text, asked).meaning in Meaning
    assert read(f"{text}. He is not breathing", asked).meaning is Meaning.DANGER


def test_every_danger_sign_has_its_first_aid_message():
    protocol = standard_protocol()

    assert {sign.aid for lexicon in protocol.understanding.lexicons.values() for sign in lexicon.signs} - {
        None
    } <= set(protocol.script.aid)


@pytest.mark.parametrize(
    ("question", "words", "meaning"),
    [
        ("dyspnea", "She's breathing fine.", Meaning.NO),
        ("breathing", "She's breathing fine.", Meaning.YES),
        ("alert", "She's breathing fine.", Meaning.UNCLEAR),
        ("breathing", "He isn't.", Meaning.NO),
        ("alert", "He isn't.", Meaning.UNCLEAR),
        ("trapped", "He isn't.", Meaning.UNCLEAR),
        ("pain", "no chest pain", Meaning.NO),
        ("dyspnea", "Yes, she's breathing fine", Meaning.YES),
        ("alert", "uh no no", Meaning.NO),
        ("alert", "uh huh", Meaning.YES),
        ("alert", "That's not true.", Meaning.NO),
        ("alert", "two", Meaning.NO),
        ("alert", "know", Meaning.UNCLEAR),
        ("alert", "yes I mean no", Meaning.UNSURE),
        ("alert", "he's not, um, like, not even, you know, breathing", Meaning.DANGER),
        ("alert", "chest pane", Meaning.DANGER),
    ],
)
def test_an_answer_is_read_as_a_recogniser_gives_it_and_by_its_questions_sense(question, words, meaning):
    assert read(words, Asked(question, "yes_no", yes_forwards=question != "breathing")).meaning is meaning


@pytest.mark.parametrize("verdict", ["routine", "abstain", "maybe_urgent", "crisis", "danger"])
def test_whatever_the_model_says_it_never_overrules_a_danger_sign_or_decides_a_no(verdict):
    here = replace(situation(), judge=lambda _: Judgement(verdict, 0, "roads", "an example", "v"))

    def meaning(words, asked):
        return standard_protocol().understanding.read(Heard(speech=words), asked, here).meaning

    assert meaning("is the road open, he is not breathing", HELP) is Meaning.DANGER
    assert meaning("I want to kill myself", HELP) in (Meaning.CRISIS, Meaning.DANGER)
    assert meaning("everything is quite all good", ALERT) is not Meaning.NO
    assert (meaning("is the highway open", HELP) is Meaning.GIVEN) == (verdict in ("routine", "abstain"))
