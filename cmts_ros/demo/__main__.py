import os
import signal
import sys

from ament_index_python.resources import get_resources

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # must precede NumPy's import
# Zenoh waits for a router, and cannot be kept to this machine as DDS is. This must precede rclpy's import.
if "zenoh" in os.environ.get("RMW_IMPLEMENTATION", ""):
    if not (dds := {"rmw_fastrtps_cpp", "rmw_cyclonedds_cpp"} & get_resources("rmw_typesupport").keys()):
        sys.exit("demo: it runs on DDS: sudo apt install ros-$ROS_DISTRO-rmw-fastrtps-cpp")
    os.environ["RMW_IMPLEMENTATION"] = max(dds)
signal.signal(signal.SIGTERM, signal.default_int_handler)
try:
    from cmts_ros.demo.command import main

    sys.exit(main())
except KeyboardInterrupt:
    sys.exit(130)
