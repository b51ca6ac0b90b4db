//! What each message does to the navigator.

use std::sync::Arc;

use super::health::{Health, Pause};
use super::latency::Latency;
use super::mission::read_route;
use super::{Input, Navigator, Rejection};
use crate::geometry::{Pose, Vec3, heading};
use crate::planner::Certified;
use crate::sensing::{Continuity, MAX_GAP, Odometry, PoseHistory, bare, checked_pose};
use crate::time::Time;
use crate::trajectory::{Commitment, State, YawKnot};

/// A measured speed below this is noise, and the vehicle is held where it is, m/s.
const STANDING: f64 = 0.3;
/// A clock that steps back by less than this is jitter between threads, s.
const CLOCK_JITTER: f64 = 0.1;
/// A commitment remembers a second before its newest change, which is at most half a second ahead, s.
const COMPARABLE: f64 = 0.5;
/// No message is held up for longer, s.
const LONGEST_DELAY: f64 = 5.0;

impl Navigator {
    /// Takes one message, which arrived `now`. This is quick: scans are only queued.
    pub fn handle(&mut self, now: Time, input: Input) -> Result<(), Rejection> {
        self.watch_clock(now);
        let outcome = self.dispatch(now, input);
        self.update_status(now);
        outcome
    }

    fn dispatch(&mut self, now: Time, input: Input) -> Result<(), Rejection> {
        match input {
            Input::Odometry(odometry) => return self.take_odometry(now, &odometry),
            Input::Scan(scan) => return self.queue_scan(now, scan),
            Input::MalformedScan(reason) => return Err(self.drop_scan(now, reason)),
            Input::Transform { parent, child, pose } => {
                return self.take_transform(now, &parent, &child, &pose);
            }
            Input::Route { frame, points } => return self.take_route(now, frame, points),
            Input::Stop => self.health.pause = Some(Pause::Stopped),
            Input::Resume => self.health.pause = None,
            Input::ClearMap => self.clear_map_at_rest = true,
            Input::Pilot(flying) => {
                if std::mem::replace(&mut self.health.pilot, flying) != flying {
                    self.health.astray = None;
                    self.anchor(now);
                }
            }
        }
        Ok(())
    }

    fn take_odometry(&mut self, now: Time, odometry: &Odometry) -> Result<(), Rejection> {
        let knew_velocity = self.history.knows_velocity();
        let continuity = match &self.frame_names {
            Some((world, _)) if world != bare(&odometry.frame) => Err(format!(
                "its frame is {:?}, but planning began in {world:?}; restart to change it",
                odometry.frame
            )),
            _ => self.history.push(odometry).map_err(|error| error.to_string()),
        };
        let continuity = continuity.map_err(|reason| {
            self.statistics.dropped_odometry += 1;
            self.reject(now, "odometry dropped", reason)
        })?;
        self.statistics.odometry += 1;
        let before = self.health.odometry.replace((odometry.stamp, now));
        let after_a_gap = before.is_some_and(|(stamp, _)| odometry.stamp - stamp > MAX_GAP);
        self.frame_names.get_or_insert_with(|| {
            (bare(&odometry.frame).to_owned(), bare(&odometry.child_frame).to_owned())
        });
        let error = self.distance_from_setpoint(now, odometry);
        self.statistics.tracking_error = error;
        let safety = &self.settings.safety;
        let found_moving =
            !knew_velocity && self.history.latest().is_some_and(|motion| motion.velocity.norm() > STANDING);
        // Across a gap the poses alone tell no jump, but the vehicle was following its setpoint all the while.
        let lost = after_a_gap && !self.health.pilot && error > safety.odometry_jump;
        let jump =
            if let Continuity::Jump(distance) = continuity { Some(distance) } else { lost.then_some(error) };
        if let Some(distance) = jump {
            self.void_map(Pause::OdometryJumped(distance));
            self.anchor(now);
        } else if self.commitment.is_none() || found_moving || self.health.pilot {
            self.anchor(now);
        } else if error > safety.follow_error {
            self.health.astray = Some(now);
            self.anchor(now);
        }
        Ok(())
    }

    /// How far a pose is from the setpoint of its own time; zero where that cannot be told.
    fn distance_from_setpoint(&self, now: Time, odometry: &Odometry) -> f64 {
        let Some(flying) = &self.commitment else { return 0.0 };
        let offset = (now - odometry.stamp).abs();
        // A stamp that is far off is very late or from another clock. Only a long rest makes up for that.
        let when = match offset < COMPARABLE {
            true => odometry.stamp,
            false if now - flying.end() > offset.min(LONGEST_DELAY) => now,
            false => return 0.0,
        };
        (flying.sample(when).state.position - odometry.pose.translation.vector).norm()
    }

    fn take_transform(&mut self, now: Time, parent: &str, child: &str, pose: &Pose) -> Result<(), Rejection> {
        let reason = match checked_pose(pose) {
            Ok(pose) if self.frames.insert(parent, child, pose) => return Ok(()),
            Ok(_) => "there are too many frames".to_owned(),
            Err(error) => error.to_string(),
        };
        Err(self.reject(now, "transform dropped", format!("{parent:?} to {child:?}: {reason}")))
    }

    fn take_route(&mut self, now: Time, frame: String, points: Vec<Vec3>) -> Result<(), Rejection> {
        if self.request.as_ref().is_some_and(|(known, route)| *known == frame && *route == points) {
            return Ok(());
        }
        let route = self.place_route(now, &frame, &points).map_err(|reason| {
            self.statistics.refused_routes += 1;
            self.reject(now, "goal refused", reason)
        })?;
        self.planner.set_route(&route);
        (self.request, self.progress, self.health.pause) = (Some((frame, points)), None, None);
        self.must_brake = true;
        Ok(())
    }

    fn place_route(&self, now: Time, frame: &str, points: &[Vec3]) -> Result<Vec<Vec3>, String> {
        let (Some((world, _)), Some(flying)) = (&self.frame_names, &self.commitment) else {
            return Err("there is no odometry yet; send it again once there is".into());
        };
        let tie = self.frames.tie(if frame.is_empty() { world } else { frame }, world);
        let tie = tie.ok_or_else(|| {
            format!("its frame {frame:?} is unknown; send it in {world:?}, or publish the frame on TF")
        })?;
        read_route(points, &tie.pose, flying.sample(now).state.position.z, &self.settings)
    }

    fn reject(&mut self, now: Time, kind: &'static str, reason: String) -> Rejection {
        self.warnings.report(now, kind, &reason);
        Rejection(reason)
    }

    /// A clock that goes back is a restarted simulation or recording, of which nothing holds any more.
    pub(super) fn watch_clock(&mut self, now: Time) {
        if self.clock.replace(now).is_some_and(|before| before - now > CLOCK_JITTER) {
            self.history = PoseHistory::new(self.settings.safety.odometry_jump);
            self.latency = Latency::new(self.settings.latency());
            self.health = Health { pilot: self.health.pilot, ..Health::default() };
            (self.commitment, self.pending, self.request) = (None, None, None);
            self.void_map(Pause::ClockJumped);
        }
    }

    /// The map no longer matches the frame, and the route may not either: it waits for the operator's word.
    fn void_map(&mut self, cause: Pause) {
        self.clear_map();
        self.scans.clear();
        self.health.pause = Some(cause);
    }

    /// Moves the setpoint to the measured state, and stops from there. Someone else has placed the vehicle.
    fn anchor(&mut self, now: Time) {
        let Some(motion) = self.history.latest() else { return };
        let velocity = if motion.velocity.norm() > STANDING { motion.velocity } else { Vec3::zeros() };
        let age = Some(now - motion.stamp).filter(|age| (0.0..COMPARABLE).contains(age));
        let position = motion.pose.translation.vector + velocity * age.unwrap_or(0.0);
        let stop =
            Certified::last_resort(&State { position, velocity, ..State::default() }, &self.settings.limits);
        let yaw = YawKnot { time: 0.0, yaw: heading(&motion.pose), rate: 0.0 };
        self.commitment = Some(Arc::new(Commitment::new(now, stop.trajectory().clone(), vec![yaw], 0.0)));
        self.map.grant_start(position);
        self.planner.start_over();
        (self.pending, self.progress) = (None, None);
        if self.planner.route().is_empty() && self.health.pause.is_none() {
            self.request = None;
        }
    }
}
