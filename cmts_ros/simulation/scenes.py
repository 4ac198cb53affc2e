"""The scenes that have names."""

from dataclasses import replace

from cmts_ros.simulation.motion import Route
from cmts_ros.simulation.scene import Leg, Scene, Tracking, Wall
from cmts_ros.simulation.streets import buildings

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
