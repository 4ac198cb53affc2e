import os
import signal
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # must precede NumPy's import
signal.signal(signal.SIGTERM, signal.default_int_handler)
try:
    from cmts_ros.demo.command import main

    sys.exit(main())
except KeyboardInterrupt:
    sys.exit(130)
