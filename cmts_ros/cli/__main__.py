import sys

from cmts_ros.cli import main

sys.exit(main())
