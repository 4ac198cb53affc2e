"""What the launch files share. Only this folder, and they, import `launch`."""

from cmts_ros.nodes.launching.scope import Scope, launch_description
from cmts_ros.nodes.launching.stack import Stack, require_package

__all__ = ["Scope", "Stack", "launch_description", "require_package"]
