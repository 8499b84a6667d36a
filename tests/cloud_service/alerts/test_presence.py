"""Stays, and whether the patient is in bed."""

from dataclasses import replace

import pytest

from cloud_service.alerts.policy import Limits
from cloud_service.alerts.wording import message
from tests.support.cloud_rules import BED_A, BED_B, Ward, person

VISITOR = person(2, 1.0, hr=82)
MISSING = ("patient_missing", "medium")
LEFT, RIGHT = replace(BED_A, from_deg=-40, to_deg=0), replace(BED_A, id="b", from_deg=0, to_deg=40)


def in_bed(*, exit_alert=False):
    return Ward([replace(BED_A, exit_alert=exit_alert), BED_B]).act("admit").see(60, person())


def question(ward):
    return ward.watch.beds["a"].memory.question


def test_an_admitted_patient_is_missing_after_half_an_hour_until_they_are_back():
    ward = in_bed().see(1900).acknowledge()
    assert ward.sounds() == [(1860, *MISSING)]
    assert ward.see(31, person(7, 1.7)).open() == []
    assert Ward().see(60, person()).see(1900).events == []


def test_a_patient_who_is_never_found_is_missed_soon():
    assert Ward().act("admit").see(400).sounds() == [(300, *MISSING)]
    assert Ward().see(100).act("admit").see(400).sounds() == [(400, *MISSING)]
    ward = in_bed().wait(20)
    ward.boot = "another"
    assert ward.see(100).sounds() == [(140, *MISSING)]


def test_a_new_patient_who_gets_up_before_they_have_rested_has_the_whole_half_hour():
    ward = Ward().act("admit").see(20, person(hr=None, rr=None, state="moving")).see(1900)
    assert ward.sounds() == [(1819, *MISSING)]


def test_a_patient_who_is_found_again_after_a_restart_has_the_whole_half_hour():
    ward = in_bed().wait(20)
    ward.boot = "another"
    assert ward.see(10).see(60, person(9)).see(1700).sounds() == []


@pytest.mark.parametrize(("hr", "priority"), [(150, "high"), (120, "medium")])
def test_vanishing_while_abnormal_sounds_at_once(hr, priority):
    ward = in_bed().see(25, person(hr=hr)).see(30)
    assert ward.sounds() == [(100, "patient_missing", priority)]
    assert f"during a heart rate of {hr}" in message(ward.open()[0])


def test_one_odd_reading_before_getting_up_is_no_emergency():
    assert in_bed().see(2, person(hr=150)).see(100).sounds() == []


def test_a_patient_who_vanished_during_an_alert_is_not_forgotten_once_that_is_acknowledged():
    ward = in_bed().see(40, person(hr=150)).acknowledge().see(20).acknowledge().see(610)
    assert ward.sounds() == [(90, "hr_high", "high"), (115, "hr_high", "high"), (720, "patient_missing", "high")]


def test_time_away_excuses_absence_until_it_runs_out():
    ward = in_bed(exit_alert=True).act("mark_away", 3600).see(20, person(hr=150)).see(4000)
    assert ward.sounds() == [(60 + 3600 + 300, *MISSING)]


def test_a_patient_marked_as_away_is_still_watched_while_in_bed():
    assert in_bed().act("mark_away", 3600).stop_breathing(21).sounds() == [(80, "no_breathing", "high")]


def test_time_away_does_not_excuse_vanishing_without_a_breath():
    ward = in_bed().act("mark_away", 3600).stop_breathing(18).see(100)
    assert ward.sounds() == [(93, "patient_missing", "high")]


def test_time_away_ends_when_the_patient_is_back():
    ward = in_bed(exit_alert=True).act("mark_away", 3600).see(100).see(40, person(5)).see(20)
    assert ward.sounds() == [(215, "bed_exit", "medium")]


@pytest.mark.parametrize("visitor", [VISITOR, person(2, 1.45)])
def test_a_visitor_neither_hides_a_bed_exit_nor_stands_in_for_the_patient(visitor):
    ward = in_bed(exit_alert=True).see(60, person(), visitor).see(1810, visitor)
    assert ward.sounds() == [(135, "bed_exit", "medium"), (1920, *MISSING)]
    assert (ward.seated(), ward.story("escalated")[0][0]) == ({"person-1": 2}, 315)
    assert ward.see(31, person(3), visitor).seated() == {"a": 3, "person-1": 2}


def test_an_unanswered_bed_exit_waits_for_a_nurse_whoever_lies_down_in_the_bed():
    ward = in_bed(exit_alert=True).see(30).see(200, person(2))
    assert message(ward.open()[0]) == "Somebody is in the bed again. Check who."
    assert ward.story("escalated") == [(255, "escalated", "bed_exit", "medium")]
    assert ward.pause(50).see(20).acknowledge().see(40).sounds()[-1] == (340, "bed_exit", "medium")


def test_nobody_takes_the_bed_of_a_patient_who_is_in_sight_elsewhere():
    ward = in_bed(exit_alert=True).see(2, person(at=3.5)).see(60, person(at=3.5), person(2))
    assert (ward.sounds(), question(ward)) == ([(75, "bed_exit", "medium")], "elsewhere")


def test_nor_the_bed_of_one_who_has_just_been_seen_to_walk_out():
    ward = in_bed(exit_alert=True).see(2, person(at=3.5)).see(60, person(2, state="moving"))
    assert ward.sounds() == [(75, "bed_exit", "medium")]


def test_a_visitor_with_a_new_track_is_known_by_their_seat():
    def after_both_tracks_end(newcomer):
        return in_bed(exit_alert=True).see(60, person(), person(2, 1.85)).see(60, newcomer).sounds()

    assert after_both_tracks_end(person(3, 1.8)) == [(135, "bed_exit", "medium")]
    assert after_both_tracks_end(person(3, 1.6)) == []


@pytest.mark.parametrize(
    ("who", "seconds"), [(person(2, hr=None, state="moving"), 120), (person(2), 20), (VISITOR, 600)]
)
def test_nor_does_anybody_who_comes_later_clear_it(who, seconds):
    ward = in_bed(exit_alert=True).see(30).see(seconds, who)
    assert [alert.kind for alert in ward.open()] == ["bed_exit"]


def test_a_passer_by_only_delays_a_bed_exit_while_at_the_bed():
    ward = in_bed(exit_alert=True).see(5).see(8, person(2, state="moving")).see(60, person(2, 1.0))
    assert ward.sounds() == [(78, "bed_exit", "medium")]


def test_a_new_track_after_turning_over_is_no_bed_exit():
    ward = in_bed(exit_alert=True).see(4).see(90, person(2, 1.7, hr=None, state="moving")).see(100, person(2, 1.7))
    assert ward.sounds() == []


def test_a_bed_exit_within_a_pause_sounds_at_its_end_unless_the_patient_is_back():
    assert in_bed(exit_alert=True).pause(200).see(300).sounds() == [(260, "bed_exit", "medium")]
    assert in_bed(exit_alert=True).pause(200).see(100).see(200, person(2)).sounds() == []


def test_a_nurse_can_say_that_somebody_elsewhere_in_the_range_is_the_patient():
    ward = in_bed().see(1700).see(200, VISITOR)
    assert (question(ward), len(ward.open())) == ("elsewhere", 1)
    ward.act("answer_question", same=True).see(1, VISITOR)
    assert (question(ward), ward.open(), ward.seated()) == (None, [], {"a": 2})


@pytest.mark.parametrize(("same", "limits"), [(True, (None, 100)), (False, (40, 111))])
def test_without_a_stay_a_long_absence_puts_the_beds_own_limits_in_doubt(same, limits):
    ward = Ward().set_limits(hr_very_low="off", hr_high=100).see(60, person(hr=38)).see(600).see(60, person(2, hr=38))
    assert (question(ward), ward.sounds()) == (None, [])
    bed = ward.see(1800).see(31, person(3, hr=34)).restart().watch.beds["a"]
    assert (question(ward), bed.limits.hr_high, ward.sounds()) == ("returned", 100, [(2550, "hr_low", "high")])
    ward.act("answer_question", same=same)
    assert (question(ward), bed.limits.hr_very_low, bed.limits.hr_high) == (None, *limits)


def test_the_next_patient_inherits_nothing():
    ward = in_bed().set_limits(hr_very_low="off", no_breathing_s=60).pause(3600)
    bed = ward.watch.beds["a"]
    bed.set_exit_alert(ward.t, "Kim", on=True)
    ward.act("discharge").act("admit")
    assert (bed.limits, bed.pause_at(ward.t), bed.exit_alert) == (Limits(), None, False)


def test_an_acknowledgement_does_not_pass_to_the_next_patient_and_an_unanswered_alarm_survives_discharge():
    ward = in_bed().see(40, person(hr=140)).acknowledge().act("discharge").act("admit").see(1, person(hr=140))
    assert [t for t, *_ in ward.sounds()] == [90, 100]
    assert len(ward.act("discharge").see(100).open()) == 1


def test_a_discharged_patient_leaves_in_silence():
    ward = in_bed(exit_alert=True).see(130, person(hr=120)).acknowledge().act("discharge").see(10, person(hr=120))
    assert (len(ward.see(2000).sounds()), ward.open()) == (1, [])


def test_what_begins_after_a_discharge_is_watched_as_in_any_bed():
    ward = in_bed().act("discharge").see(40, person(hr=150)).acknowledge().see(20)
    assert [t for t, *_ in ward.sounds()] == [90, 115]


def test_two_beds_share_a_distance_by_angle():
    ward = Ward([LEFT, RIGHT]).see(1, person(1, angle_deg=20), person(2, angle_deg=-20), person(3, angle_deg=60))
    assert ward.seated() == {"a": 2, "b": 1, "person-1": 3}
    assert ward.see(1, person(1, angle_deg=-2), person(2)).seated() == {"a": 2, "b": 1}


def test_without_angles_nobody_is_put_in_the_wrong_bed_and_everybody_is_watched():
    ward = Ward([LEFT, RIGHT], outside=False).act("admit").set_limits(hr_very_low="off").pause(20)
    ward.see(100, person(hr=34))
    assert ward.seated() == {"person-1": 1}
    told = [(event.bed.bed, event.alert.kind) for event in ward.events if event.sounds]
    assert sorted(told) == [("a", "no_angle"), ("b", "no_angle"), ("person-1", "hr_low")]
    assert ward.see(20, person(2, angle_deg=-20), person(3, angle_deg=20)).open() == []
