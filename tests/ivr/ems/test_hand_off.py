import pytest

from ivr import backup
from ivr.accounts import tokens
from ivr.accounts.users import Role
from ivr.board import read_board
from tests.centre import NO, SUPERVISOR, YES
from tests.ems import CREW, requested, waits_for_an_ambulance
from tests.staff import Staff


@pytest.fixture
def centre(open_ems):
    centre = open_ems(check=60)
    centre.busy_position()
    return centre


@pytest.fixture
def post(centre):
    secret = centre.store.transact(lambda tx: tokens.issue(tx, "cad", Role.CALL_TAKER, "a test"))
    return lambda path, **body: centre.web.post(
        f"/api/v1{path}", json=body, headers={"Authorization": f"Bearer {secret}"}
    )


def test_a_held_request_goes_out_by_webhook_text_and_email_before_the_caller_hangs_up(centre, cad, mailbox):
    caller = waits_for_an_ambulance(centre, "12 Élm Street")
    centre.wait(1)

    [update], [text], [email] = cad.received, centre.texts_to(CREW), mailbox.to("crews@example.org")
    assert not caller.leg.is_over
    assert (update["event"], update["id"], update["category"]) == ("requested", centre.requests()[0].id, 6)
    assert update["idempotency_key"] == cad.tries[0]
    for words in (text, email.get_content()):
        assert "Location: 12 Élm Street" in words
        assert "Conscious: unknown" in words
        assert "Callback: (218) 555-0101" in words


def test_a_routine_hold_is_no_request_for_an_ambulance(centre, cad):
    centre.held_caller()
    centre.wait(5)

    assert cad.tries == []


def test_a_caller_who_asks_for_an_ambulance_and_is_cut_off_is_sent_too(centre, cad):
    centre.dial_in().presses(YES, NO, YES).hangs_up()
    centre.wait(1)

    assert "Location: unknown" in cad.received[0]["relay"]


def test_a_cough_is_relayed_as_a_warning(centre, cad):
    Staff(centre, "supervisor").does("/console/centre/cough", on="yes")
    centre.dial_in().presses(YES, NO, YES).says("12 Elm Street").presses(YES).hears("cough").presses(YES)
    centre.wait(2)

    assert cad.received[-1]["relay"][-1] == "Cough or fever: YES. Wear respiratory protection"


def test_a_caller_who_cancels_is_cancelled_in_the_cad(centre, cad):
    waits_for_an_ambulance(centre).hangs_up().phone.answers(within=70).presses(NO, NO, YES)
    centre.wait(1)

    assert cad.events == ["requested", "closed"]


def test_closing_the_hold_never_cancels_the_ambulance(centre, cad):
    waits_for_an_ambulance(centre).hangs_up()
    desk, id = Staff(centre, "call-taker"), centre.requests()[0].id

    desk.does(f"/console/holds/{id}/dispatched")
    desk.does(f"/console/holds/{id}/close", reason="crew sent")
    centre.wait(3)

    assert cad.events == ["requested", "dispatched"]


def test_a_danger_on_a_second_call_is_passed_on(centre, cad):
    first = waits_for_an_ambulance(centre).hangs_up()
    centre.busy_position()

    centre.dial_in(first.number).says("she is not breathing")
    centre.wait(1)

    assert cad.received[-1]["relay"][0] == "WORSE: not breathing, on a second call"


def test_a_failing_cad_alarms_and_then_gets_each_update_under_the_same_key(centre, cad):
    cad.status = 503
    requested(centre, Staff(centre, "call-taker"))
    centre.wait(30)
    assert "The CAD is not receiving ambulance requests (HTTP 503)" in centre.texts_to(SUPERVISOR)[0]

    cad.status = 200
    centre.wait(120)

    assert len(cad.tries) > 3
    assert set(cad.tries) == {cad.received[0]["idempotency_key"]}
    assert len(cad.received) == 1


def test_updates_stay_in_order_through_a_short_outage(centre, cad):
    cad.status, desk = 500, Staff(centre, "call-taker")
    _, at = requested(centre, desk)
    centre.wait(1)
    cad.status = 200
    desk.does(f"{at}/worse", change="grey and sweating")
    centre.wait(10)

    assert [update["sequence"] for update in cad.received] == [1, 2]


def test_a_refused_email_is_retried_and_alarms(centre, mailbox):
    mailbox.refuses = True
    waits_for_an_ambulance(centre).hangs_up()
    centre.wait(10)
    mailbox.refuses = False
    centre.wait(20)

    assert "Emails are not being sent" in centre.alarms()[0].text
    assert len(mailbox.messages) == 1


def test_the_cad_posts_dispatched_an_arrival_time_and_closed_and_may_repeat_itself(centre, cad, post):
    caller = waits_for_an_ambulance(centre).hangs_up()
    at = f"/ambulances/{caller.leg.sid}"

    for _ in range(2):
        assert post(f"{at}/dispatched", unit="A7", incident="26-1").json["status"] == "dispatched"
    assert centre.requests()[0].status == "dispatched"
    for _ in range(2):
        post(f"{at}/arrival", minutes=25)
    caller.phone.answers().hears("about 25 minutes").is_hung_up_on()
    for _ in range(2):
        assert post(f"{at}/closed", disposition="transported").json["disposition"] == "transported"
    centre.wait(3)

    assert cad.events == ["requested", "dispatched", "arrival", "closed"]
    assert centre.requests() == []
    assert [
        post(path, minutes=m).status_code
        for path, m in ((f"{at}/arrival", 5), (f"{at}/arrival", -1), ("/ambulances/CA0/arrival", 5))
    ] == [409, 400, 404]


def test_figures_can_be_posted(centre, post):
    assert post("/level", units_total=59, units_committed=48, pending=3).json["level"] == 2
    assert "of only 5" in post("/level", units_total=5, units_committed=6, pending=0).json["error"]


def test_a_backup_keeps_the_request_the_unsent_update_and_the_level(
    centre, open_ems, own_valkey, cad, tmp_path
):
    cad.status = 503
    caller = waits_for_an_ambulance(centre).hangs_up()
    Staff(centre, "supervisor").does("/console/levels", units_total=10, units_committed=8, pending=0)
    backup.back_up(tmp_path / "centre.zip", centre.settings.home, centre.store, centre.database)
    new, cad.status = open_ems(server=own_valkey, stage=0, start=centre.now), 200

    with backup.open_backup(tmp_path / "centre.zip") as saved:
        backup.restore(saved, new.settings.home, new.store, new.database)
    new.wait(5)

    ems = read_board(new.line).ems
    assert ([one.call_sid for one in ems.ambulances], ems.level.level) == ([caller.leg.sid], 2)
    assert cad.events == ["requested"]
