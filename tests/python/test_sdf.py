"""The Gazebo files are valid SDF to Gazebo's own parser, and the bridge names the model's topics."""

import ctypes.util
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

ROOT = Path(__file__).parents[2]
GAZEBO = ROOT / "gazebo"
BUBBLE = os.environ.get("BUBBLE", ROOT / "target/release/bubble")
# cmdCheck is what `gz sdf --check` calls. Debian has the library without that command.
CHECK = "import ctypes, sys; sys.exit(ctypes.CDLL(sys.argv[1]).cmdCheck(sys.argv[2].encode()) != 0)"
VERSIONS = range(12, 16)

SHAPES = """
start = [0, 0, 1.5]
goal = [10, 0, 1.5]
[world]
cylinders = [[5, 1, 0.3, 0, 8], [6, -1, 0.005, 1, 2]]
boxes = [[3, -2, 0, 3.5, 2, 1]]
"""


def complaints(path):
    library = next(filter(None, (ctypes.util.find_library(f"sdformat{v}") for v in VERSIONS)), None)
    assert library, "libsdformat is missing: apt install libsdformat12-12"
    with tempfile.TemporaryDirectory() as home:
        command = [sys.executable, "-c", CHECK, library, path]
        env = os.environ | {"HOME": home}
        check = subprocess.run(command, env=env, check=False, capture_output=True, text=True)
        # An unknown tag is no error to the parser, and shows only in its log.
        log = "".join(file.read_text() for file in Path(home).rglob("*.log")).splitlines()
    lines = check.stderr.splitlines() + [line for line in log if "not defined in SDF" in line]
    # Gazebo reads gz_frame_id, which the SDF specification does not list.
    lines = [line for line in lines if line.strip() and "[gz_frame_id]" not in line]
    return lines + ["refused"] * check.returncode


@pytest.mark.parametrize("path", sorted(GAZEBO.glob("*.sdf")), ids=lambda path: path.name)
def test_the_shipped_files_are_valid(path):
    assert complaints(path) == []


@pytest.mark.parametrize("ground", ["ground = 0", ""], ids=["on the ground", "on a pad"])
def test_an_exported_world_of_every_shape_is_valid(tmp_path, ground):
    scenario, world = tmp_path / "scenario.toml", tmp_path / "world.sdf"
    scenario.write_text(SHAPES + ground)
    subprocess.run([BUBBLE, "world", scenario, "--out", world], check=True)
    assert complaints(world) == []


@pytest.mark.parametrize(
    ("right", "wrong"), [("<child>rotor_0<", "<child>rotor_9<"), ("update_rate>", "update_rte>")]
)
def test_the_check_notices_a_broken_joint_or_a_misspelt_tag(tmp_path, right, wrong):
    broken = tmp_path / "broken.sdf"
    broken.write_text((GAZEBO / "forest.sdf").read_text().replace(right, wrong))
    assert complaints(broken)


def test_the_bridge_carries_the_topics_of_the_model():
    model = ElementTree.parse(GAZEBO / "quadrotor.sdf")
    motors = model.findall(".//plugin[commandSubTopic]")
    (speeds,) = {f"/{m.findtext('robotNamespace')}/{m.findtext('commandSubTopic')}" for m in motors}
    bridge = yaml.safe_load((GAZEBO / "bridge.yaml").read_text())
    assert {entry["ros_topic_name"]: (entry["gz_topic_name"], entry["direction"]) for entry in bridge} == {
        "/clock": ("/clock", "GZ_TO_ROS"),
        "odom": (model.findtext(".//odom_topic"), "GZ_TO_ROS"),
        "cloud": (model.findtext(".//sensor/topic") + "/points", "GZ_TO_ROS"),
        "rotor_speeds": (speeds, "ROS_TO_GZ"),
    }
