import numpy as np
import pytest
from support.browser import DESKTOP, PHONE
from support.sites import DATUM, city, lap

from cmts_ros.report.site_page import site_page
from cmts_ros.site.forecast import forecast, level_m
from cmts_ros.site.sky import Sky

TITLE = '</title><script>console.error("ran")</script> {{data}}.site'
PICTURE = "element('map').toDataURL()"


@pytest.mark.parametrize("size", [DESKTOP, PHONE])
def test_the_page_draws_the_city_follows_the_slider_and_answers_for_a_place(tmp_path, tab, size):
    epoch, navigation, _ = lap(0)[-1]
    result = forecast(
        city().obstacles, Sky(navigation.ephemerides.values(), epoch.time.seconds + np.array([0, 3600]))
    )
    times, page = ["2024-02-07T10:00:00+09:00", "2024-02-07T11:00:00+09:00"], tmp_path / "site.html"
    page.write_text(
        site_page(TITLE, city(), result, times, result.degrees[:2], [("Places", "<b>")]), encoding="utf-8"
    )
    tab.open(page, size)
    assert tab.text(".source") == TITLE and "<b>" in tab.text("table")
    assert tab.value("document.documentElement.scrollWidth <= innerWidth")

    # In the middle of a tall building, and on the open square at the start.
    tab.value("var pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height)")
    red = "(at) => pixels.data[4 * (([x, y]) => ~~y * pixels.width + ~~x)(onScreen()(at))]"
    origin_m = tab.value("data.places[0]") - np.array(level_of(result)[0])
    building, square = (tab.value(f"({red})({(origin_m + at).tolist()})") for at in ([138, 72], [10, 16]))
    assert 30 < building < 175 and square == 255

    first = tab.value(PICTURE)
    tab.slide("#slider", 1)
    assert tab.text("#time") == "11:00 on 2024-02-07, UTC+09:00" and tab.value(PICTURE) != first
    x, y = tab.value("onScreen()(data.places[20])")
    tab.click("#map", x / tab.box("#map")["width"], y / tab.box("#map")["height"])
    place = tab.value("chosen")
    assert np.linalg.norm(level_of(result)[place] - level_of(result)[20]) < 5
    assert "mlat={:.6f}&mlon={:.6f}".format(*result.degrees[place]) in tab.value(
        "element('chosen').firstChild.href"
    )
    shown_m = float(tab.text("#chosen").partition("an error of ")[2].split()[0])
    assert shown_m == pytest.approx(result.error_m[1, place], abs=0.11)
    if size == PHONE:
        assert tab.swipe("#map") > 50
    assert tab.complaints() == []


def level_of(result):
    return level_m(result.degrees, DATUM)
