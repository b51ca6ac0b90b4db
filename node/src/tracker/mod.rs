//! The node `tracker`: the MPC between the planner's trajectory and a rate controller or rotors.

mod outputs;
mod tracking;

use std::sync::mpsc::sync_channel;
use std::time::Duration;

use anyhow::Result;
use bubble_planner::config::Settings;
use rclrs::IntoPrimitiveOptions;

use self::outputs::{Outputs, Wanted};
use self::tracking::Tracking;
use crate::pilot::Pilot;
use crate::ros::Ros;

/// Seconds of messages. Only a thread that hangs lets so many wait.
const QUEUE: usize = 4096;
/// How long the thread waits for a message before it looks at the clock.
const POLL: Duration = Duration::from_millis(2);

enum Message {
    Odometry(Box<nav_msgs::msg::Odometry>),
    Trajectory(bubble_planner_msgs::msg::Trajectory),
}

pub fn start(ros: &mut Ros) -> Result<()> {
    let on_ground = ros
        .parameters
        .flag("start_on_ground", "Give no thrust until the first trajectory that leads away.")?;
    let wanted = Wanted::read(ros)?;
    let settings = ros.parameters.settings(Settings::default())?;
    let pilot = Pilot::watch(ros, wanted.mavros)?;
    let outputs = Outputs::new(ros, &wanted, &settings)?;
    let mut tracking = Tracking::new(ros.node.clone(), &settings, on_ground, outputs);

    let (post, inbox) = sync_channel(QUEUE);
    let odometry = post.clone();
    ros.subscribe("odom".sensor_data_qos(), move |message| {
        drop(odometry.try_send(Message::Odometry(Box::new(message))))
    })?;
    ros.subscribe("trajectory".transient_local(), move |message| {
        drop(post.try_send(Message::Trajectory(message)))
    })?;

    let clock = ros.clock.clone();
    ros.spawn("tracking", move |running| {
        while running.get() {
            for message in inbox.recv_timeout(POLL).into_iter().chain(inbox.try_iter().take(QUEUE)) {
                match message {
                    Message::Odometry(odometry) => tracking.take_odometry(*odometry),
                    Message::Trajectory(trajectory) => tracking.take_trajectory(trajectory),
                }
            }
            tracking.step(clock.now(), pilot.has_vehicle());
        }
    })
}
