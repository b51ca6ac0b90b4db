//! Where the tracker's commands go.

use anyhow::{Result, ensure};
use bubble_planner::config::Settings;
use bubble_planner::control::{Command, RateLoop};
use bubble_planner::geometry::{GRAVITY, Vec3};
use bubble_planner::time::Time;
use bubble_planner_msgs::msg::ThrustRates;
use rclrs::Publisher;

use crate::convert;
use crate::mavros::RateTargets;
use crate::ros::{Field, OptionalPublisher, Ros, send};

/// The outputs that the parameters ask for, beside `command`.
pub struct Wanted {
    rotor_speeds: bool,
    pub mavros: bool,
    hover_throttle: f64,
}

impl Wanted {
    pub fn read(ros: &mut Ros) -> Result<Self> {
        let parameters = &mut ros.parameters;
        let rotor_speeds =
            parameters.flag("rotor_speeds", "Run the rate loop, and publish the rotors' speeds.")?;
        let mavros =
            parameters.flag("mavros.setpoints", "Send thrust and body rates to PX4 through MAVROS.")?;
        let hover_throttle =
            parameters.real("mavros.hover_throttle", 0.0, 0.0..=1.0, "The throttle that hovers.")?;
        // No default is safe: one vehicle's hover is another's full climb.
        ensure!(
            !mavros || hover_throttle > 0.0,
            "`mavros.setpoints` needs `mavros.hover_throttle`: read it from the log of a manual hover"
        );
        Ok(Self { rotor_speeds, mavros, hover_throttle })
    }
}

pub struct Outputs {
    command: Publisher<ThrustRates>,
    mavros: Option<RateTargets>,
    rotors: Option<OptionalPublisher>,
    rate_loop: RateLoop,
}

impl Outputs {
    pub fn new(ros: &Ros, wanted: &Wanted, settings: &Settings) -> Result<Self> {
        let throttle_per_newton = wanted.hover_throttle / (settings.airframe.mass * GRAVITY);
        let rotors = || OptionalPublisher::new(ros, "actuator_msgs/msg/Actuators", "rotor_speeds");
        Ok(Self {
            command: ros.node.create_publisher("command")?,
            mavros: wanted.mavros.then(|| RateTargets::new(ros, throttle_per_newton)).transpose()?,
            rotors: wanted.rotor_speeds.then(rotors).transpose()?,
            rate_loop: RateLoop::new(settings),
        })
    }

    /// For a rate controller.
    pub fn send_command(&self, time: Time, frame: &str, command: &Command) {
        if let Some(mavros) = &self.mavros {
            mavros.send(time, frame, command);
        }
        let (header, body_rates) = (convert::header(time, frame), convert::vector(&command.rates));
        send(&self.command, ThrustRates { header, thrust: command.thrust, body_rates });
    }

    /// For rotors, given the measured body `rates`.
    pub fn send_rotor_speeds(&self, time: Time, frame: &str, command: &Command, rates: &Vec3) {
        if let Some(rotors) = &self.rotors {
            let speeds = self.rate_loop.rotor_speeds(command, rates);
            rotors.send(&[("header", Field::Header(time, frame)), ("velocity", Field::Numbers(&speeds))]);
        }
    }
}
