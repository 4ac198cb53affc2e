import signal
import sys

signal.signal(signal.SIGTERM, signal.default_int_handler)
try:
    from cmts_ros.nodes.demo.command import main

    sys.exit(main())
except KeyboardInterrupt:
    sys.exit(130)
