"""The pip package: the library and the `cmts` command, without ROS. CMakeLists.txt builds the ROS package."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

ROOT = Path(__file__).parent
REQUIREMENTS = (ROOT / "tools" / "requirements.txt").read_text(encoding="utf-8")
# Bags are read and written without ROS, from the message definitions themselves.
DEFINITIONS = "cmts_ros.messages.msg"

setup(
    name="cmts_ros",
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    description="GNSS multipath detection and fault-excluded positioning for robots",
    long_description=(ROOT / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    packages=[*find_packages(include=["cmts_ros", "cmts_ros.*"]), DEFINITIONS],
    package_dir={DEFINITIONS: "msg"},
    package_data={"cmts_ros": ["py.typed"], "cmts_ros.report": ["assets/*"], DEFINITIONS: ["*.msg"]},
    python_requires=">=3.10",
    install_requires=[line for line in REQUIREMENTS.splitlines() if line and not line.startswith("#")],
    entry_points={"console_scripts": ["cmts = cmts_ros.cli:main"]},
)
