"""Who belongs to which bed."""

from dataclasses import replace

from cloud_service.alerts.policy import Limits
from tests.support.cloud_rules import BED_A, Ward, not_breathing, person


def test_people_go_to_the_bed_at_their_distance_or_to_a_place_of_their_own():
    people = (person(5, 2.6), person(6, 4.0), person(7, 1.1))
    assert Ward().see(1, *people).seated() == {"a": 7, "b": 5, "person-1": 6}
    assert Ward(outside=False).see(1, *people).seated() == {"a": 7, "b": 5}


def test_somebody_outside_the_beds_is_watched_unless_the_room_opts_out():
    assert Ward().see(31, person(at=4, hr=140)).open("person-1")[0].kind == "hr_high"
    assert Ward(outside=False).see(31, person(at=4, hr=140)).events == []


def test_jitter_at_the_border_does_not_move_a_patient():
    ward = Ward().see(1, person(at=1.95))
    assert ward.see(1, person(at=2.1)).seated() == {"a": 1}
    assert ward.see(1, person(at=2.3)).seated() == {"b": 1}


def test_delay_and_alert_survive_a_change_of_track():
    for beds, place in (([BED_A], "a"), ([], "person-1")):
        ward = Ward(beds).see(20, person(1, hr=140)).see(3).see(20, person(2, 1.6, hr=140)).see(5, person(3, hr=140))
        assert ward.acknowledge(place).see(11, person(4)).story() == [
            (30, "firing", "hr_high", "high"),
            (58, "resolved", "hr_high", "high"),
        ]
        assert ward.seated() == {place: 4}


def test_track_ids_mean_nothing_after_the_agent_restarts():
    ward = Ward([]).see(1, person(1, 1.0), person(2, 3.0))
    ward.boot = "another"
    assert ward.see(1, person(1, 3.0), person(2, 1.0)).seated() == {"person-1": 2, "person-2": 1}


def test_a_visitor_in_the_range_gets_a_tile_with_the_beds_limits_even_if_the_room_opts_out():
    ward = Ward([replace(BED_A, limits=Limits(hr_very_high=150))], outside=False).see(5, person(1, 1.9))
    assert ward.see(1, person(2, 1.5), person(1, 1.9)).seated() == {"a": 1, "person-1": 2}
    assert ward.watch.beds["person-1"].limits.hr_very_high == 150


def test_pausing_a_bed_covers_both_people_in_its_range():
    ward = Ward().see(1, person(1))
    ward.watch.beds["a"].pause(100, ward.t, "Kim")
    assert ward.see(60, person(1), person(2, 1.2, rr=40)).story() == []


def test_a_visitors_good_rates_never_clear_the_patients_alert():
    visitor = person(2, 1.2)
    ward = Ward().see(5, person(1)).see(5, not_breathing(25), visitor).see(120, visitor)
    assert ward.seated() == {"person-1": 2}
    assert [(alert.kind, alert.patient_lost, alert.ended) for alert in ward.open()] == [("no_breathing", True, False)]


def test_the_patient_gets_the_bed_when_the_nurse_who_came_first_leaves():
    ward = Ward().see(60, person(1, 1.2)).see(60, person(1, 1.2), person(2))
    assert ward.see(60, person(2)).seated() == {"a": 2}
    assert ward.events == []


def test_a_delay_follows_the_person_from_a_place_into_the_bed():
    ill = person(2, hr=140)
    ward = Ward().see(10, person(1, 1.2)).see(20, person(1, 1.2), ill).see(20, ill)
    assert [(e.t, e.bed.bed) for e in ward.events] == [(40, "a")]


def test_a_blink_of_the_patients_track_does_not_give_the_bed_to_a_visitor():
    ward = Ward().see(5, person(1)).see(5, person(1), person(2, 1.2)).see(2, person(2, 1.2))
    assert ward.see(1, person(3), person(2, 1.2)).seated() == {"a": 3, "person-1": 2}


def test_a_second_person_with_an_alert_keeps_their_tile():
    ill = person(2, hr=140)
    ward = Ward().see(5, person(1, 1.2)).see(40, person(1, 1.2), ill).see(40, ill)
    assert ward.seated() == {"person-1": 2}
    assert len(ward.story()) == 1


def test_a_place_with_an_alert_or_its_own_limits_is_not_given_to_a_stranger():
    ward = Ward([]).see(31, person(1, 1.0, hr=140), person(2, 2.0), person(3, 3.0))
    ward.watch.beds["person-2"].set_limits(Limits(hr_very_high=170), ward.t, "Kim")
    assert ward.see(60).see(1, person(4, 4.0), person(5, 5.0)).seated() == {"person-3": 4, "person-4": 5}


def test_places_are_bounded():
    ward = Ward([])
    for track in range(100):
        ward.see(1, not_breathing(30, track, at=track * 0.9))
    assert len(ward.watch.beds) == 32
