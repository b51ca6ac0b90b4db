"""Runs the real nodes and talks to them over DDS.

The bench owns the clock, and waits for each answer before it moves on. So a busy machine makes a test
slower, and changes nothing in it.
"""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import rclpy
from ament_index_python import get_package_prefix
from builtin_interfaces.msg import Time
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

PREFIX = Path(get_package_prefix("bubble_planner"))
PROGRAMS = PREFIX / "lib/bubble_planner"
SHARE = PREFIX / "share/bubble_planner"
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PATIENCE = 120  # seconds of real time after which an answer will never come

DDS = "FASTRTPS" if os.environ["ROS_DISTRO"] < "kilted" else "FASTDDS"
os.environ[f"{DDS}_DEFAULT_PROFILES_FILE"] = str(SHARE / "config/fastdds.xml")


def seconds(stamp):
    return round(stamp.sec + stamp.nanosec / 1e9, 9)


def stamp(seconds):
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def newest(messages):
    """The stamp of the last message, if there is one."""
    return seconds(messages[-1].header.stamp) if messages else None


class Process:
    def __init__(self, command, log, environment):
        self.path = log
        with log.open("w") as file:
            self.child = subprocess.Popen(command, stdout=file, stderr=file, env=environment)

    @property
    def log(self):
        return self.path.read_text()


class Bench:
    def __init__(self, folder):
        self.folder = folder
        self.context = rclpy.Context()
        self.context.init(args=[])
        self.node = rclpy.create_node("bench", context=self.context, start_parameter_services=False)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.clock = self.node.create_publisher(Clock, "/clock", 1)
        self.now = 100.0
        self.started, self.running = [], []

    def command(self, program, parameters, namespace="", arguments=()):
        command = [PROGRAMS / program, "--ros-args", "-r", f"__ns:=/{namespace}", *arguments]
        for name, value in ({"use_sim_time": True} | parameters).items():
            command += ["-p", f"{name}:={json.dumps(value, default=str)}"]
        return command

    def start(self, program, parameters=None, namespace="", arguments=(), environment=None):
        command = self.command(program, parameters or {}, namespace, arguments)
        process = Process(command, self.folder / f"{len(self.started)}-{program}.log", environment)
        self.started.append(process)
        self.running.append(process)
        return process

    def refusal(self, program, parameters, environment=None):
        """What a node says as it refuses to start."""
        command = self.command(program, parameters)
        result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, env=environment)
        assert result.returncode == 2, result.stderr
        return result.stderr

    def publisher(self, kind, topic, qos=10):
        return self.node.create_publisher(kind, topic, qos)

    def listen(self, kind, topic, qos=1000):
        """A list that grows with each message."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        futures = []

        def ask():  # again if need be: a reply is lost until the server has discovered the client
            futures.append(client.call_async(kind.Request(**fields)))

        self.wait(lambda: any(future.done() for future in futures), ask, every=5)
        return next(future.result() for future in futures if future.done())

    def wait(self, done, send=lambda: None, every=0.5):
        """Sends until `done`. Only a message that is lost, as before discovery, is sent twice."""
        deadline = time.monotonic() + PATIENCE
        while True:
            send()
            again = time.monotonic() + every
            while time.monotonic() < again:
                if done():
                    return
                self.executor.spin_once(timeout_sec=0.02)
            assert all(process.child.poll() is None for process in self.running), "a node has ended"
            assert time.monotonic() < deadline, "no answer"

    def header(self, frame):
        return Header(stamp=stamp(self.now), frame_id=frame)

    def advance(self, step):
        self.now = round(self.now + step, 9)

    def publish_clock(self):
        self.clock.publish(Clock(clock=stamp(self.now)))

    def kill(self, process):
        self.running.remove(process)
        process.child.kill()
        process.child.wait()

    def interrupt_all(self):
        """Ctrl-C must end every node with status 0, and none may have panicked."""
        running, self.running = self.running, []
        for process in running:
            process.child.send_signal(signal.SIGINT)
        for process in running:
            assert process.child.wait(PATIENCE) == 0
            assert "panicked" not in process.log

    def close(self):
        for process in self.started:
            process.child.kill()
            process.child.wait()
            print(f"--- {process.path.name}\n{process.log}")
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()
