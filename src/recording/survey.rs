//! Finds the clouds, the odometry and the transforms in a user's bag, and reads them in the order of time.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::{BagOptions, schemas};
use crate::formats::bag::{Bag, Channel, Message};
use crate::formats::{Fault, fault, printable};

/// A recorder's threads write their messages out of order by less than this, ns.
const JITTER: u64 = 50_000_000;
/// What ROS 1 called a message of transforms before tf2.
const OLD_TRANSFORMS: &str = "tf/tfMessage";

pub(super) struct Survey {
    pub cloud_topic: String,
    pub odometry_topic: String,
    pub damage: Option<Fault>,
    /// These two, and all that carry transforms.
    topics: Vec<String>,
    is_in_order: bool,
}

impl Survey {
    /// Reads the whole bag, since one that was cut short has no index.
    pub fn of(path: &Path, options: &BagOptions) -> Result<Self, Fault> {
        let mut bag = Bag::open(path)?;
        let (mut channels, mut latest, mut is_in_order) = (BTreeMap::new(), 0, true);
        for message in &mut bag {
            latest = message.log_time.max(latest);
            is_in_order &= latest - message.log_time <= JITTER;
            channels.entry(message.channel.topic.clone()).or_insert(message.channel);
        }
        let channels: Vec<_> = channels.into_values().collect();
        let cloud = choose(&channels, schemas::CLOUD, options.cloud_topic.as_deref(), "--cloud");
        let odometry = choose(&channels, schemas::ODOMETRY, options.odometry_topic.as_deref(), "--odom");
        let route = options
            .route
            .first()
            .ok_or_else(|| "it holds no goal for the planner; give one with --goal x,y,z".into());
        let (Ok(cloud_topic), Ok(odometry_topic), Ok(_)) = (cloud.clone(), odometry.clone(), &route) else {
            let damage = bag.damage.map(|damage| damage.0);
            let causes: Vec<String> =
                [cloud.err(), odometry.err(), route.err(), damage].into_iter().flatten().collect();
            return Err(fault!("{}", causes.join("\n  and ")));
        };
        let transforms =
            channels.iter().filter(|it| it.carries(schemas::TRANSFORMS) || it.carries(OLD_TRANSFORMS));
        let topics = transforms.map(|it| &it.topic).chain([&odometry_topic, &cloud_topic]).cloned().collect();
        Ok(Self { cloud_topic, odometry_topic, damage: bag.damage, topics, is_in_order })
    }

    /// The messages of the chosen topics by log time, each with the share of the file that is done.
    pub fn messages(&self, path: &Path) -> Result<impl Iterator<Item = (Message, f64)>, Fault> {
        // A script may have written one topic after the other. Then each is read on its own, and they are merged.
        let groups = self.topics.chunks(if self.is_in_order { self.topics.len() } else { 1 });
        let mut streams = Vec::new();
        for topics in groups {
            let mut bag = Bag::open(path)?;
            let next =
                move || Some((bag.find(|message| topics.contains(&message.channel.topic))?, bag.progress()));
            streams.push(std::iter::from_fn(next).peekable());
        }
        Ok(std::iter::from_fn(move || {
            let waiting = streams.iter_mut().filter_map(|stream| Some((stream.peek()?.0.log_time, stream)));
            waiting.min_by_key(|(time, _)| *time)?.1.next()
        }))
    }
}

/// The one topic of a type, or the named one among several.
fn choose(
    channels: &[Arc<Channel>],
    type_name: &str,
    named: Option<&str>,
    option: &str,
) -> Result<String, String> {
    let choices: Vec<&str> =
        channels.iter().filter(|it| it.carries(type_name)).map(|it| it.topic.as_str()).collect();
    let list = printable(&choices.join(", "));
    match (named, &choices[..]) {
        (_, []) => Err(format!("it has no messages of type {type_name}; `bubble inspect` lists what it has")),
        (None, [only]) => Ok(only.to_string()),
        (None, _) => {
            Err(format!("it has several topics of type {type_name}; choose one with {option}: {list}"))
        }
        (Some(name), _) => {
            let found =
                choices.iter().find(|topic| topic.trim_start_matches('/') == name.trim_start_matches('/'));
            found
                .map(|topic| topic.to_string())
                .ok_or_else(|| format!("{option} {name} is not among its topics of type {type_name}: {list}"))
        }
    }
}
