"""The scenes that have names."""

from dataclasses import replace

from cmts_ros.simulation.motion import Route
from cmts_ros.simulation.scene import Leg, Manoeuvre, Scene, Tracking, Wall
from cmts_ros.simulation.streets import buildings, seen_from

DEFAULT_SCENE = "city"

# 90 s that turn the car by 180°, so that two laps close the loop.
_DRIVE = (
    Leg(3, 0), Leg(7, 10), Leg(9, 10), Leg(3, 5), Leg(4, 5, 90), Leg(3, 8), Leg(3, 8), Leg(4, 0), Leg(14, 0),
    Leg(4, 5), Leg(4, 5, -90), Leg(3, 9), Leg(5, 9), Leg(3, 5), Leg(4, 5, 90), Leg(3, 8), Leg(3, 5),
    Leg(4, 5, 90), Leg(3, 7), Leg(4, 0),
)  # fmt: skip

# The paper's noise, and the wide correlator of a receiver of its day.
_RECEIVER_OF_2002 = Tracking(
    signals=("1C",),
    correlator_spacing_chips=1.0,
    code_sigma_m=1.5,
    carrier_sigma_m=0.025,
    doppler_sigma_mps=0.1,
    noise_follows_cn0=False,
    code_correlation_s=0.0,
)

# 5 m wide and 12 m away, facing the satellite in the east-north-east.
_PLATE = Wall(start_m=(-12.2, -1.5), end_m=(-10.5, -6.3), top_m=10.0, reflectivity=0.5)

# 90 s of a differential drive at walking pace.
_ERRAND = (
    Leg(5, 0), Leg(1, 0.5), Leg(10, 0.5), Leg(6, 0.5, 60), Leg(12, 0.5), Leg(1, 0), Leg(4, 0, 120), Leg(8, 0),
    Leg(1, -0.3), Leg(8, -0.3, -30), Leg(2, 0.5), Leg(15, 0.5), Leg(8, 0.5, -60), Leg(8, 0.5), Leg(1, 0),
)  # fmt: skip

# 90 s along a pavement, which turn the robot by 180°.
_DELIVERY = (
    Leg(10, 0), Leg(2, 1), Leg(20, 1), Leg(4, 1, 30), Leg(4, 1, -30), Leg(18, 1), Leg(2, 0), Leg(6, 0, -180),
    Leg(6, 0), Leg(8, 0, 270), Leg(2, 0.5), Leg(4, 0.5, 90), Leg(4, 0),
)  # fmt: skip

# 240 s that end on the ground where they began.
_SURVEY = (
    Manoeuvre(15), Manoeuvre(5, (0, 0, 2)), Manoeuvre(5), Manoeuvre(65),  # rests, takes off and hovers
    Manoeuvre(5, (8, 0, 2)), Manoeuvre(10, (8, 0, 2)),  # climbs
    Manoeuvre(6, (0, 8, 0), 90), Manoeuvre(9, (0, 8, 0)), Manoeuvre(6, (-8, 0, 0), 90),  # banks
    Manoeuvre(9, (-8, 0, 0)), Manoeuvre(6, (0, -8, 0)), Manoeuvre(9, (0, -8, 0), -150),  # sideways, and yaws
    Manoeuvre(6), Manoeuvre(30), Manoeuvre(6, (0, 0, 0), -30),
    Manoeuvre(8, (-0.5, 0, -2)), Manoeuvre(8, (0, 0, -2)), Manoeuvre(17), Manoeuvre(15),  # lands
)  # fmt: skip

_CITY = Scene(
    description="a drive between buildings, with turns, stops, slips and an IMU",
    duration_s=180.0,
    route=_DRIVE,
    walls=buildings(Route(_DRIVE), laps=2, seed=1),
    tracking=Tracking(slips_per_hour=12.0),
    range_bias_sigma_m=0.6,
    imu_rate_hz=50.0,
)

SCENES = {
    "open-sky": Scene(description="a fixed antenna with nothing around it", duration_s=300.0),
    "reflector": Scene(
        description="the paper's experiment: a fixed antenna, eight satellites, and a plate that mirrors one",
        duration_s=1200.0,
        walls=(_PLATE,),
        tracking=_RECEIVER_OF_2002,
        highest_satellites=8,
    ),
    "city": _CITY,
    "tunnel": replace(
        _CITY,
        description="the city's drive with wheels and a gyro, and 30 s in a tunnel with two bends",
        wheel_rate_hz=50.0,
        tunnels_s=((138.0, 168.0),),
    ),
    "robot": Scene(
        description="a slow robot with wheels and a gyro, which reverses and turns on the spot; "
        "its antenna is at 0.4 0.2 0",
        duration_s=180.0,
        rate_hz=5.0,
        route=_ERRAND,
        range_bias_sigma_m=0.6,
        wheel_rate_hz=20.0,
        antenna_m=(0.4, 0.2),
        tunnels_s=((120.0, 150.0),),
    ),
    "city-robot": replace(
        _CITY,
        description="a robot in a street of the city, which rests and turns, with wheels, an IMU and a base; "
        "its antennas are at 0 0 0 and -0.5 0 0",
        rate_hz=5.0,
        route=_DELIVERY,
        walls=seen_from(_CITY.walls, east_m=70.0),
        wheel_rate_hz=20.0,
        second_antenna_m=(-0.5, 0.0, 0.0),
        base_enu_m=(800.0, 600.0, 20.0),
    ),
    "drone": Scene(
        description="a multirotor with an IMU, which hovers, climbs, banks, flies sideways and lands",
        duration_s=240.0,
        rate_hz=5.0,
        flight=_SURVEY,
        range_bias_sigma_m=0.6,
        imu_rate_hz=200.0,
    ),
    "load": Scene(
        description="64 signals, from a sky that is crowded for the purpose",
        duration_s=600.0,
        rate_hz=20.0,
        route=_DRIVE,
        tracking=Tracking(slips_per_hour=12.0),
        satellites_per_plane=24,
        highest_satellites=32,
        range_bias_sigma_m=0.6,
    ),
}
