"""The views of trends, totals, areas and calibrations, in Chromium, on the demo's weeks of history."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.commands import started
from tests.servers import eventually, free_port, open_url

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    log = tmp_path_factory.mktemp("demo") / "demo.log"
    address = f"127.0.0.1:{free_port()}"
    with started("demo", "--listen", address, log=log):
        eventually(lambda: "The demo is at" in log.read_text(), "the demo", 120)
        yield f"http://{address}/"


def get(url, route):
    with open_url(f"{url}api/{route}", timeout=30) as reply:
        return json.load(reply)


def test_an_area_shows_its_worst_status_and_narrows_the_list(page, url):
    page.goto(url)
    areas = page.get_by_label("Areas")
    expect(areas.get_by_role("link", name="Feedwater")).to_contain_text("2")
    areas.get_by_role("link", name="Boiler").press("Enter")
    areas.get_by_role("link", name="Flue").press("Enter")
    expect(page.locator("a.row")).to_have_count(2)
    expect(areas.get_by_role("link", name="Flue")).to_be_focused()
    page.reload()
    expect(page.locator("a.row")).to_have_count(2)
    assert page.url.endswith("area=Boiler%2FFlue")


def test_several_channels_share_a_cursor_and_a_span_that_is_in_the_address(page, url):
    page.goto(f"{url}#/trends?name=steam_temp_a&name=steam_temp_b&last=604800")
    page.get_by_label("Add a channel").fill("gas_fl")
    page.keyboard.press("Enter")
    expect(page.locator(".plot canvas")).to_have_count(2)
    page.locator(".plot").first.press("ArrowLeft")
    expect(page.locator(".readout").first).to_contain_text(
        re.compile(r"steam_temp_a 20\d.*±.*steam_temp_b 20\d")
    )
    expect(page.locator(".readout").last).to_contain_text(re.compile(r"gas_flow \d+"))
    expect(page.locator('tr[data-key="gas_flow"]')).to_contain_text("m³")
    page.get_by_role("button", name="Remove steam_temp_b").click()
    expect(page).to_have_url(re.compile(r"name=steam_temp_a&name=gas_flow&last=604800$"))


def test_the_dates_pick_a_span_whose_total_is_that_of_the_api(page, url):
    [_, day, *_] = get(url, "summary?channel=steam_flow&every=1+day")["channels"]["steam_flow"]
    page.goto(f"{url}#/channel?name=steam_flow")
    for label, seconds in ("From", day["start"]), ("To", day["end"]):
        local = page.evaluate("seconds => new Date(1000 * seconds).toISOString().slice(0, 16)", seconds)
        page.get_by_label(label, exact=True).fill(local)
    page.get_by_role("button", name="Show").click()
    expect(page).to_have_url(re.compile(f"start={day['start']:.0f}&end={day['end']:.0f}$"))
    expect(page.locator(".figures")).to_contain_text(f"{day['total']['value']:.1f}")
    expect(page.locator("main")).to_contain_text("was found out of tolerance")


def test_the_totals_lead_to_a_report_that_prints(page, url):
    page.goto(f"{url}#/totals?last=all")
    expect(page.locator('tr[data-key="heat_output"]')).to_contain_text("MWh")
    page.goto(url + page.get_by_role("link", name="Report for this span").get_attribute("href"))
    for heading in "Totals and means", "Alarms", "Calibrations":
        expect(page.get_by_role("heading", name=heading)).to_be_visible()
    assert page.pdf().startswith(b"%PDF")


def test_the_journal_is_filtered_by_what_the_address_says(page, url):
    page.goto(f"{url}#/alarms")
    page.get_by_label("Event").select_option("cleared")
    page.get_by_label("Channel or device").fill("drum_pressure")
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile("subject=drum_pressure&event=cleared$"))
    page.reload()
    expect(page.locator(".journal")).to_contain_text("Cleared")
    expect(page.locator(".journal tbody")).not_to_contain_text("Raised")
    page.get_by_label("Alarm", exact=True).select_option("frozen")
    expect(page.locator(".journal")).to_contain_text("No entry matches")


def test_a_history_gives_advice_and_a_failure_its_impact(page, url):
    page.goto(f"{url}#/calibration?name=drum_pressure")
    expect(page.locator("main")).to_contain_text("The interval can grow")
    page.goto(f"{url}#/calibration?name=steam_flow")
    expect(page.locator(".stack")).to_contain_text("heat_output")
    page.locator(".stack").get_by_role("link", name="HI").first.click()
    expect(page.locator(".key").first).to_contain_text("Before a failed calibration")


def test_the_form_records_and_corrects_a_calibration_which_restarts_the_drift(page, url):
    def drift():
        terms = get(url, "channel?channel=flue_oxygen")["budget"]["terms"]
        return next(term["limit"] for term in terms if term["name"] == "drift")

    assert drift() > 0.1
    page.goto(f"{url}#/calibration")
    expect(page.locator("tbody tr").first).to_contain_text("Overdue")
    page.locator("tbody tr").first.get_by_role("link", name="flue_oxygen").click()
    page.get_by_label("Calibrated by").fill(MARKUP)
    page.get_by_label("Reference used").fill("Test gas")
    page.get_by_label("Its uncertainty").fill("0.02")
    page.get_by_label("As found 2").fill("2.55")
    page.keyboard.press("Enter")
    expect(page.locator("form.entry [role=status]")).to_contain_text("As found: pass")
    eventually(lambda: drift() < 0.001, "the new budget")
    assert not get(url, "due")["channels"]["flue_oxygen"]["overdue"]

    page.get_by_role("button", name="Correct…").click()
    page.get_by_label("As found 1").fill("2.56")
    page.get_by_role("button", name="Record in place of").click()
    expect(page.locator("main")).to_contain_text("corrected by")
    page.goto(url + page.get_by_role("link", name="Certificate").first.get_attribute("href"))
    expect(page.locator("dl")).to_contain_text(MARKUP)
    expect(page.locator("table")).to_contain_text("2.56")


@pytest.mark.parametrize(
    ("view", "content"),
    [
        ("?area=Boiler", "a.row"),
        ("trends?name=steam_flow&name=gas_flow", "tbody tr"),
        ("totals", "tbody tr"),
        ("calibration", "tbody tr"),
        ("calibration?name=steam_flow", ".stack tbody tr"),
        ("alarms", ".journal tbody tr"),
    ],
)
def test_each_view_fits_a_phone(page, url, view, content):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{url}#/{view}")
    expect(page.locator(content).first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
