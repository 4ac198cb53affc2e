# Parameters of the driver, detector and positioning nodes. No two of them share a name, so one section
# serves all three, in any namespace. Copy this file, and launch with params_file:=YOUR_COPY.
# docs/topics-and-parameters.md lists every parameter with its default.
/**:
  ros__parameters:
    # A replay waits for the detector and the positioning node.
    wait_for_subscribers: 2

    # source: /dev/serial/by-id/usb-u-blox_AG_-_www.u-blox.com_u-blox_GNSS_receiver-if00
    # rate_hz: 10.0
    # frame_id: gnss
    # profile: adaptive
    # mode: filter
    # imu_topic: /imu/data
    # odometry_rate_hz: 50.0
