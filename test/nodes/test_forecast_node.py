import shutil
from dataclasses import replace

import numpy as np
from support.ros import ENCODER, LATCHED, drive, graph, header_of
from support.sites import DATUM, SAMPLE, degrees_at

from cmts_ros.launching.plan import Plan
from cmts_ros.site.forecast import forecast
from cmts_ros.site.site import read_site
from cmts_ros.site.sky import Sky


def test_only_a_site_starts_the_node():
    assert "forecast" not in Plan({}).nodes
    plan = Plan({"site": "a.site"})
    assert "forecast" in plan.nodes and plan.parameters["forecast"]["site"] == "a.site"


def test_costs_are_latched_and_follow_the_satellites_the_datum_and_the_file(tmp_path):
    from nav_msgs.msg import OccupancyGrid
    from sensor_msgs.msg import NavSatFix

    epoch, navigation, _, fix = drive()[-1]
    shutil.copy(SAMPLE, path := tmp_path / "a.site")
    with graph(tmp_path) as ros:
        refused = ros.spawn("forecast", "/elsewhere", site=__file__)
        ros.spawn("forecast", site=str(path))
        datums, grids = ros.node.create_publisher(NavSatFix, "datum", LATCHED), []
        verdicts = ros.publisher("verdicts")
        ros.publisher("navigation").publish(ENCODER.navigation(header_of(epoch), navigation))

        def check(after_s, datum):
            time = epoch.time.plus(after_s)
            sky = Sky(navigation.ephemerides.values(), np.array([time.seconds]))
            corner_m, costs = forecast(read_site(SAMPLE).obstacles, sky).grid(datum)
            message = ENCODER.verdicts(header_of(epoch), replace(fix, time=time))

            def has_come():
                verdicts.publish(message)
                return grids and list(grids[-1].data) == costs.ravel().tolist()

            ros.until(has_come, 20)
            info = grids[-1].info
            assert [info.origin.position.x, info.origin.position.y] == corner_m.tolist()
            assert (info.height, info.width, info.resolution) == (*costs.shape, 4.0)
            assert grids[-1].header.frame_id == "robot/map" and info.origin.orientation.w == 1.0
            return costs

        def set_datum(lat_deg, lon_deg):
            datum = NavSatFix(latitude=lat_deg, longitude=lon_deg)
            datum.header.frame_id = "robot/map"
            datums.publish(datum)

        set_datum(*DATUM)
        ros.node.create_subscription(OccupancyGrid, "costs", grids.append, LATCHED)
        assert not np.array_equal(check(0, DATUM), check(3600, DATUM))
        set_datum(*(moved := degrees_at([[101, 50]])[0].tolist()))
        check(3600, moved)

        path.write_bytes(SAMPLE.read_bytes()[:-50])
        ros.until(lambda: "is damaged" in ros.health("forecast").get("message", ""))
        check(0, moved)  # by the map that it had
        late = []
        ros.node.create_subscription(OccupancyGrid, "costs", late.append, LATCHED)
        ros.until(lambda: late)
        assert refused.wait(20) == 2 and "is not a site's map" in refused.log()
