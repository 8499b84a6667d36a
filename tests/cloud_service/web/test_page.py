"""What the ward page shows, in Chromium."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from cloud_service.views import Check, HistoryPoint
from tests.support.browser import PHONE, WALL
from tests.support.scripted_ward import ScriptedWard, serving

OUT_OF_VIEW = """tiles => {
    const frame = document.getElementById("scroller").getBoundingClientRect();
    const outside = (inner, outer) => inner.bottom > outer.bottom + 1 || inner.right > outer.right + 1;
    return tiles.filter(tile => {
        const box = tile.getBoundingClientRect();
        const parts = [...tile.querySelectorAll(".value, .title")].map(part => part.getBoundingClientRect());
        return outside(box, frame) || parts.some(part => outside(part, box));
    }).map(tile => tile.dataset.key);
}"""


def tile(page, key):
    return page.locator(f'.tile[data-key="{key}"]')


def give_name(page, name="Ann"):
    page.get_by_label("Your name").fill(name)
    page.keyboard.press("Enter")


def test_tiles_show_the_ward_worst_first(ward, url, page):
    ward.change("south/4/b", hr=140.5, rr=None, distance_m=2.04, state="moving")
    ward.raise_alert("north/3/a", "medium", "rr_high", "Breathing rate high")
    ward.raise_alert("south/4/b")
    page.goto(url)
    first, second = page.locator(".tile").nth(0), page.locator(".tile").nth(1)
    expect(first.locator(".value")).to_have_text(["141", "– –"])
    expect(first).to_contain_text(re.compile("Room 4 Bed B.*South.*Moving.*2.0 m.*!!! high priority: Heart rate high"))
    expect(first.locator(".alarm")).to_have_css("background-color", "rgb(217, 30, 46)")
    expect(second.locator(".alarm")).to_have_css("background-color", "rgb(255, 201, 51)")
    assert first.locator(".rr path").get_attribute("d").count("M") == 2
    expect(page).to_have_title("2 alarms · Wardwave")
    expect(page.locator("#foot")).to_contain_text(
        re.compile("Not a certified medical device.*InfluxDB is not conf", re.S)
    )
    expect(page.locator("#simulated")).to_be_hidden()

    ward.checks = (Check("influxdb", "ok", ""),)
    ward.change("north/1", simulated=True, listed=False, name="<img src=x>")
    expect(page.locator("#simulated")).to_have_text("Simulated data in the marked rooms")
    expect(tile(page, "north/1/a")).to_contain_text(re.compile("<img src=x>.*Simulated · Unlisted"))
    expect(page.locator("#dependencies")).to_be_empty()


def test_a_rate_past_its_limit_is_marked_before_any_alert(ward, url, page):
    ward.change("north/1/a", hr=110.5, rr=8.4)
    ward.change("north/1/b", hr=110.4, rr=8.5)
    page.goto(url)
    expect(tile(page, "north/1/a").locator(".vital")).to_have_text(
        ["HR111past its high limit", "RR8past its low limit"]
    )
    expect(tile(page, "north/1/b").locator(".vital")).to_have_text(["HR110", "RR9"])


def test_a_room_without_beds_has_a_tile(url, ward, page):
    ward.beds.clear()
    ward.change("south/2", state="silent", age_s=None)
    ward.raise_alert("south/2", "medium", "room_silent", "Room silent")
    page.goto(url)
    expect(tile(page, "north/1/")).to_contain_text("Empty")
    tile(page, "south/2/").get_by_role("button", name="Room 2", exact=True).click()
    expect(page.locator("#panel")).to_contain_text(re.compile("No signal.*Room silent", re.S))


def test_the_ward_filter_is_in_the_address_and_a_wrong_one_is_obvious(url, page):
    page.goto(url)
    expect(page.locator(".tile")).to_have_count(8)
    page.get_by_label("Ward", exact=True).select_option("South")
    expect(page.locator(".tile")).to_have_count(4)
    assert page.url == f"{url}/?ward=south"
    page.goto(f"{url}/?ward=suoth")
    expect(page.locator("#remark")).to_contain_text("There is no ward “suoth”")
    expect(page.get_by_text("No alarms")).to_be_hidden()


@pytest.mark.parametrize(("rooms", "alarms"), [(4, 2), (40, 6), (40, 120)])
def test_every_bed_fits_on_a_wall_screen(page, rooms, alarms):
    ward = ScriptedWard(rooms, "abc")
    for ref in list(ward.beds)[-alarms:]:
        ward.change("/".join(ref), hr=188, rr=48)
        ward.raise_alert("/".join(ref), kind="no_breathing", title="No breathing movement")
    with serving(ward) as url:
        page.goto(url)
        expect(page.locator(".tile")).to_have_count(rooms * 3)
        assert page.locator(".tile").evaluate_all(OUT_OF_VIEW) == []


def test_a_screen_that_is_too_small_says_how_many_beds_it_hides(page):
    with serving(ScriptedWard(150)) as url:
        page.goto(url)
        expect(page.locator(".tile")).to_have_count(240)
        expect(page.locator("#out-of-view")).to_contain_text("not in view · choose a ward")
        assert 100 < int(page.locator("#out-of-view").inner_text().split()[0]) < 300


def test_a_phone_points_to_alarms_below_the_fold(page):
    ward = ScriptedWard(40)
    for room in range(35, 41):
        ward.raise_alert(f"north/{room}/a")
    with serving(ward) as url:
        page.set_viewport_size(PHONE)
        page.goto(url)
        expect(page.locator("#counts")).to_contain_text("6 high")
        hidden = page.locator(".tile[data-priority]").evaluate_all(OUT_OF_VIEW)
        expect(page.locator("#out-of-view")).to_have_text(f"{len(hidden)} more beds in alarm · show")
        page.locator("#out-of-view").click()
        expect(tile(page, hidden[0])).to_be_in_viewport(ratio=0.95)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_acknowledging_asks_who_and_leaves_the_alarm_in_view(ward, url, page):
    first, second = (
        ward.raise_alert("north/1/a"),
        ward.raise_alert("north/1/a", "medium", "rr_high", "Breathing rate high"),
    )
    page.goto(url)
    button = page.get_by_role("button", name="Acknowledge Heart rate high")
    button.click()
    page.get_by_role("button", name="Cancel").click()
    button.click()
    give_name(page, "<b>Ann</b>")
    expect(tile(page, "north/1/a").locator(".title")).to_have_text("Breathing rate high +1")
    expect(tile(page, "north/1/a")).to_have_attribute("data-priority", "high")
    assert [ward.all_alerts[alert].acknowledged_by for alert in (first, second)] == ["<b>Ann</b>", None]


@pytest.mark.parametrize("size", [WALL, PHONE], ids=["wall", "phone"])
def test_a_link_opens_one_alert_ready_to_acknowledge(ward, url, page, size):
    ward.raise_alert("north/1/a")
    alert = ward.raise_alert("south/2/b", "medium")
    page.set_viewport_size(size)
    page.goto(f"{url}/alerts/{alert}")
    expect(page.locator("#panel-title")).to_have_text("Room 2 · Bed B")
    expect(page.locator("#panel .acknowledge")).to_be_focused()
    assert ward.all_alerts[alert].acknowledged_by is None
    page.keyboard.press("Enter")
    give_name(page)
    expect(page.locator("#log")).to_contain_text("Acknowledged by Ann")
    ward.all_alerts[alert] = replace(ward.all_alerts[alert], resolved_ms=ward.now_ms(), resolution="back to normal")
    expect(page.locator("#panel-alerts")).to_contain_text(re.compile("Resolved.*back to normal"))
    page.goto(f"{url}/?alert=none")
    expect(page.locator("#panel-title")).to_have_text("Not found")


def test_the_bed_view_shows_points_and_gaps(ward, url, page):
    ward.change("north/1/a", hr=135, hr_points=3, rr=None, rr_points=None)
    start_ms = ward.now_ms() // 5000 * 5000 - 300_000
    for step in (*range(10), *range(20, 40)):
        rr = None if step == 30 else 15
        ward.points.append(HistoryPoint(start_ms + step * 5000, 70, 68, 72, rr, rr, rr, 1.2, rr is None))
    page.goto(url)
    tile(page, "north/1/a").click()
    expect(page.locator("[data-points]")).to_have_text(["NEWS2: 3 points", "NEWS2: no rate"])
    assert page.locator("figure.hr .mean").get_attribute("d").count("M") == 2
    assert page.locator("figure.rr .mean").get_attribute("d").count("M") == 3
    expect(page.locator("figure.rr .no-breathing")).to_have_count(1)
    expect(page.locator("figure.hr text[data-priority]")).to_have_text(["40", "111", "131"])
    page.keyboard.press("Escape")
    expect(tile(page, "north/1/a").get_by_role("button")).to_be_focused()


def test_pausing_and_changing_limits(ward, url, page):
    page.goto(f"{url}/?ward=north&room=1&bed=a")
    page.get_by_role("button", name="Pause alarms for 10 min").click()
    give_name(page)
    expect(tile(page, "north/1/a")).to_contain_text(re.compile("Paused (9|10) min"))
    page.get_by_role("button", name="Resume alarms").click()
    give_name(page)
    expect(tile(page, "north/1/a")).not_to_contain_text("Paused")

    high, save = page.get_by_label("Heart rate high", exact=True), page.get_by_role("button", name="Save limits")
    high.fill("12o")
    save.click()
    expect(page.locator("#limits-problem")).to_contain_text("whole number from 30 to 200")
    high.fill("150")
    save.click()
    give_name(page)
    expect(page.locator("#limits-problem")).to_contain_text("must be below “Heart rate very high”")
    high.fill("120")
    page.get_by_label("Breathing rate high", exact=True).fill("")
    save.click()
    give_name(page)
    expect(page.locator("#limits-origin")).to_contain_text("Changed by Ann")
    limits = ward.beds["north", "1", "a"].limits
    assert (limits.hr_high, limits.rr_high, limits.hr_very_high) == (120, None, 131)


def test_nothing_typed_for_one_bed_carries_over_to_another(url, page):
    page.goto(f"{url}/?ward=north&room=1&bed=a")
    high, patient = page.get_by_label("Heart rate high", exact=True), page.get_by_label("Patient, for FHIR")
    high.fill("120")
    patient.fill("Patient/7")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download FHIR").click()
    assert '"resourceType":"Bundle"' in download.value.path().read_text()
    tile(page, "north/1/b").click()
    expect(high).to_have_value("111")
    expect(patient).to_have_value("")
