"""What an IMU adds: the vehicle's pose at any moment, and what has been learnt of the sensor."""

from dataclasses import dataclass

from cmts_ros.gnss import Floats, GpsTime


@dataclass(frozen=True, eq=False)
class Pose:
    """Position and velocity are the antenna's. The vehicle's axes are forward, left and up."""

    time: GpsTime  # the true one: the sample's stamp, less the stamps' delay
    position_ecef_m: Floats
    velocity_enu_mps: Floats
    orientation_xyzw: Floats  # a quaternion that turns the vehicle's axes into east, north and up
    angular_rate_radps: Floats  # in the vehicle's axes, without the bias
    # Of position, velocity and orientation, each east, north and up: 9 × 9, in metres, m/s and radians.
    covariance: Floats
    is_good: bool  # fit to fuse, as a `Solution` may be


@dataclass(frozen=True, eq=False)
class ImuCalibration:
    """The vectors are in the sensor's axes. What is not known yet is NaN."""

    is_aligned: bool  # the attitude is known, and the IMU carries the fix
    detail: str  # what it waits for, what is wrong with it and what was repaired, in words
    gyro_bias_radps: Floats
    acceleration_bias_mps2: Floats
    delay_s: float  # how late the samples' times are
    gyro_noise_radpsqrts: float
    acceleration_noise_mpsqrts3: float
    mounting_deg: Floats  # roll, pitch and yaw of the sensor in the vehicle, as given or learnt
    moves_along_axis: bool  # the vehicle is found not to move sideways, and that is being used
    is_at_rest: bool
