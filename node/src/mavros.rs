//! PX4 through MAVROS.
//!
//! Only the `setpoint_raw` plugin is used. It forwards each message at once and converts every field from
//! ENU, whereas `setpoint_trajectory` plays on a timer and leaves the yaw rate with the wrong sign.

use anyhow::Result;
use bubble_planner::control::Command;
use bubble_planner::time::Time;
use bubble_planner::trajectory::Setpoint;
use rclrs::IntoPrimitiveOptions;

use crate::ros::{Field, OptionalPublisher, Ros};

/// `PositionTarget.FRAME_LOCAL_NED`. In spite of its name, MAVROS takes the values as ENU.
const FRAME_LOCAL: f64 = 1.0;
/// `AttitudeTarget.IGNORE_ATTITUDE`, which leaves the body rates and the thrust.
const RATES_AND_THRUST: f64 = 128.0;

/// Calls `tell` with whether the autopilot obeys our setpoints, each time that it reports its state.
pub fn watch_state(ros: &mut Ros, tell: impl Fn(bool) + Send + Sync + 'static) -> Result<()> {
    ros.subscribe_optional("mavros_msgs/msg/State", "mavros/state".transient_local(), move |state| {
        tell(state.flag("connected")? && state.flag("armed")? && state.text("mode")? == "OFFBOARD");
        Some(())
    })
}

/// Position setpoints with feed-forward, for the autopilot's own controller.
pub struct PositionTargets(OptionalPublisher);

impl PositionTargets {
    pub fn new(ros: &Ros) -> Result<Self> {
        OptionalPublisher::new(ros, "mavros_msgs/msg/PositionTarget", "mavros/setpoint_raw/local").map(Self)
    }

    pub fn send(&self, time: Time, frame: &str, setpoint: &Setpoint) {
        self.0.send(&[
            ("header", Field::Header(time, frame)),
            ("coordinate_frame", Field::Number(FRAME_LOCAL)),
            ("position", Field::Vector(setpoint.state.position)),
            ("velocity", Field::Vector(setpoint.state.velocity)),
            ("acceleration_or_force", Field::Vector(setpoint.state.acceleration)),
            ("yaw", Field::Number(setpoint.yaw)),
            ("yaw_rate", Field::Number(setpoint.yaw_rate)),
        ]);
    }
}

/// Thrust and body rates, for the autopilot's rate controller.
pub struct RateTargets {
    publisher: OptionalPublisher,
    throttle_per_newton: f64,
}

impl RateTargets {
    pub fn new(ros: &Ros, throttle_per_newton: f64) -> Result<Self> {
        let publisher =
            OptionalPublisher::new(ros, "mavros_msgs/msg/AttitudeTarget", "mavros/setpoint_raw/attitude")?;
        Ok(Self { publisher, throttle_per_newton })
    }

    pub fn send(&self, time: Time, frame: &str, command: &Command) {
        self.publisher.send(&[
            ("header", Field::Header(time, frame)),
            ("type_mask", Field::Number(RATES_AND_THRUST)),
            ("body_rate", Field::Vector(command.rates)),
            ("thrust", Field::Number((command.thrust * self.throttle_per_newton).clamp(0.0, 1.0))),
        ]);
    }
}
