"""The pip package: the library and the `cmts` command, without ROS. CMakeLists.txt builds the ROS package."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

ROOT = Path(__file__).parent

setup(
    name="cmts_ros",
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    description="GNSS multipath detection and fault-excluded positioning for robots",
    long_description=(ROOT / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    packages=find_packages(include=["cmts_ros", "cmts_ros.*"]),
    package_data={"cmts_ros": ["py.typed"]},
    python_requires=">=3.10",
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "pyserial>=3.5",
        "pyubx2>=1.2.50",
        "pyrtcm>=1.1.5",
        "rosbags>=0.10.4",
        "hatanaka>=2.8",
        "plotly>=5.18",
        "tqdm>=4.60",
    ],
    entry_points={"console_scripts": ["cmts = cmts_ros.cli:main"]},
)
