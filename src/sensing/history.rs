//! Recent poses, and the velocity that goes with them.

use std::collections::VecDeque;

use nalgebra::UnitQuaternion;

use super::Odometry;
use crate::geometry::{MAX_COORDINATE, Pose, Vec3};
use crate::time::Time;

/// How long a pose is kept for scans that arrive late, s.
const SPAN: f64 = 1.5;
/// Enough for that span at the rate of any estimator.
const MAX_POSES: usize = 4096;
/// Poses farther apart than this are not interpolated, s.
pub(crate) const MAX_GAP: f64 = 0.35;
/// Poses are differenced over at least this long, which tames their noise, s.
const BASELINE: f64 = 0.04;
/// The twist is believed while it is this close to the motion of the poses, m/s.
const TWIST_TOLERANCE: f64 = 1.5;
/// Beyond what a quadrotor does: m/s, m/s² and rad/s.
const MAX_SPEED: f64 = 60.0;
const MAX_ACCELERATION: f64 = 40.0;
const MAX_TURN_RATE: f64 = 15.0;
/// A step in attitude that no noise explains, rad.
const ATTITUDE_JUMP: f64 = 0.5;

/// The vehicle's measured motion at one instant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Motion {
    /// When it was true.
    pub stamp: Time,
    /// The body's pose in the planning frame.
    pub pose: Pose,
    /// Its velocity in the planning frame, m/s.
    pub velocity: Vec3,
}

/// How a pose relates to those before it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Continuity {
    /// It follows on from them, or it is the first.
    Smooth,
    /// It lies this many metres from where they lead, or is turned as no vehicle turns. They are forgotten.
    Jump(f64),
}

/// Why an odometry message was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages document the variants")]
pub enum OdometryError {
    #[error("its position is not finite, or lies beyond 100,000 km")]
    Position,
    #[error("its orientation is not a unit quaternion")]
    Orientation,
    #[error("it is stamped earlier than the message before; is there a second publisher?")]
    OutOfOrder,
}

/// The last second or so of odometry.
#[derive(Clone, Debug)]
pub struct PoseHistory {
    motions: VecDeque<Motion>,
    jump: f64,
}

impl Default for PoseHistory {
    fn default() -> Self {
        Self::new(crate::config::Safety::default().odometry_jump)
    }
}

impl PoseHistory {
    /// An empty history, in which a step of `jump` metres is a jump.
    pub fn new(jump: f64) -> Self {
        Self { motions: VecDeque::new(), jump }
    }

    /// The newest motion.
    pub fn latest(&self) -> Option<&Motion> {
        self.motions.back()
    }

    /// Whether there are poses enough to tell the velocity.
    pub(crate) fn knows_velocity(&self) -> bool {
        self.latest().is_some_and(|latest| self.spans_a_baseline(latest.stamp))
    }

    fn spans_a_baseline(&self, until: Time) -> bool {
        until - self.motions[0].stamp >= BASELINE / 2.0
    }

    /// Checks a message and adds it.
    pub fn push(&mut self, odometry: &Odometry) -> Result<Continuity, OdometryError> {
        let (stamp, pose) = (odometry.stamp, checked_pose(&odometry.pose)?);
        let Some(&last) = self.latest() else {
            // A lone twist cannot be checked, and Gazebo's first one is false.
            self.motions.push_back(Motion { stamp, pose, velocity: Vec3::zeros() });
            return Ok(Continuity::Smooth);
        };
        let elapsed = stamp - last.stamp;
        if (-SPAN..0.0).contains(&elapsed) {
            return Err(OdometryError::OutOfOrder);
        }
        let continuity = self.continuity(&last, &pose, elapsed.max(0.0));
        if continuity != Continuity::Smooth || elapsed < 0.0 {
            self.motions = VecDeque::from([Motion { stamp, pose, velocity: last.velocity }]);
        } else if elapsed > 0.0 {
            let measured = self.spans_a_baseline(stamp).then(|| self.velocity(stamp, &pose, &odometry.twist));
            let velocity = measured.unwrap_or(last.velocity).cap_magnitude(MAX_SPEED);
            self.motions.push_back(Motion { stamp, pose, velocity });
            while self.motions.len() > MAX_POSES || stamp - self.motions[1].stamp > SPAN {
                self.motions.pop_front();
            }
        }
        Ok(continuity)
    }

    /// The motion at `stamp`, if the poses on both sides of it are known.
    pub(crate) fn at(&self, stamp: Time) -> Option<Motion> {
        let index = self.motions.partition_point(|motion| motion.stamp < stamp);
        let after = self.motions.get(index)?;
        if after.stamp == stamp {
            return Some(*after);
        }
        let before =
            self.motions.get(index.checked_sub(1)?).filter(|before| after.stamp - before.stamp <= MAX_GAP)?;
        let part = (stamp - before.stamp) / (after.stamp - before.stamp);
        let pose = before.pose.try_lerp_slerp(&after.pose, part, 1e-12).unwrap_or(after.pose);
        Some(Motion { stamp, pose, velocity: before.velocity.lerp(&after.velocity, part) })
    }

    fn continuity(&self, last: &Motion, pose: &Pose, elapsed: f64) -> Continuity {
        let miss = (pose.translation.vector - last.pose.translation.vector - last.velocity * elapsed).norm();
        let unknown_speed = if self.knows_velocity() { MAX_ACCELERATION * elapsed / 2.0 } else { MAX_SPEED };
        let turned = last.pose.rotation.angle_to(&pose.rotation) > ATTITUDE_JUMP + MAX_TURN_RATE * elapsed;
        if turned || miss > self.jump + unknown_speed * elapsed {
            Continuity::Jump(miss)
        } else {
            Continuity::Smooth
        }
    }

    /// The twist, read in whichever frame agrees with the poses; their own slope if neither does.
    fn velocity(&self, stamp: Time, pose: &Pose, twist: &Vec3) -> Vec3 {
        let slope = self.slope(stamp, &pose.translation.vector);
        let in_body = pose.rotation * twist;
        // ROS defines the body frame, so the other reading has to be clearly better.
        let read = if 2.0 * (twist - slope).norm() < (in_body - slope).norm() { *twist } else { in_body };
        if *twist != Vec3::zeros() && (read - slope).norm() < TWIST_TOLERANCE { read } else { slope }
    }

    /// The slope at the newest of three poses, which unlike a plain difference does not lag.
    fn slope(&self, stamp: Time, position: &Vec3) -> Vec3 {
        let before = |stamp: Time| self.motions.iter().rfind(|motion| stamp - motion.stamp >= BASELINE);
        let middle = before(stamp).unwrap_or(&self.motions[0]);
        let recent = (position - middle.pose.translation.vector) / (stamp - middle.stamp);
        before(middle.stamp).map_or(recent, |first| {
            let earlier = (middle.pose.translation.vector - first.pose.translation.vector)
                / (middle.stamp - first.stamp);
            recent + (recent - earlier) * ((stamp - middle.stamp) / (stamp - first.stamp))
        })
    }
}

/// `pose` with its quaternion normalised, if it is a pose at all.
pub(crate) fn checked_pose(pose: &Pose) -> Result<Pose, OdometryError> {
    if !pose.translation.vector.iter().all(|coordinate| coordinate.abs() <= MAX_COORDINATE) {
        return Err(OdometryError::Position);
    }
    if !(0.9..1.1).contains(&pose.rotation.quaternion().norm()) {
        return Err(OdometryError::Orientation);
    }
    Ok(Pose::from_parts(pose.translation, UnitQuaternion::new_normalize(*pose.rotation.quaternion())))
}
