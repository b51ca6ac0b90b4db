//! Whether someone else is flying the vehicle.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;
use std_msgs::msg::Bool;

use crate::mavros;
use crate::ros::Ros;

/// The last word of the topic `pilot`, and of the autopilot.
pub struct Pilot {
    by_topic: Arc<AtomicBool>,
    by_autopilot: Arc<AtomicBool>,
}

impl Pilot {
    /// With `autopilot`, PX4 is asked too. Until it has spoken, it is taken not to obey.
    pub fn watch(ros: &mut Ros, autopilot: bool) -> Result<Self> {
        let pilot = Self { by_topic: Arc::default(), by_autopilot: Arc::new(autopilot.into()) };
        let (by_topic, by_autopilot) = (pilot.by_topic.clone(), pilot.by_autopilot.clone());
        ros.subscribe("pilot", move |flying: Bool| by_topic.store(flying.data, Relaxed))?;
        if autopilot {
            mavros::watch_state(ros, move |obeys| by_autopilot.store(!obeys, Relaxed))?;
        }
        Ok(pilot)
    }

    pub fn has_vehicle(&self) -> bool {
        self.by_topic.load(Relaxed) || self.by_autopilot.load(Relaxed)
    }
}
