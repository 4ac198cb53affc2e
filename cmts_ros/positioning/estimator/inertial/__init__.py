"""An IMU as the filter's motion model."""
