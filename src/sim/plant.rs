//! The world, the vehicle and its sensors, with no planner.

use std::collections::VecDeque;

use super::quadrotor::Quadrotor;
use super::{Body, Scanner, Scenario, SimError, World};
use crate::config::{Dynamics, Settings, SimSettings};
use crate::control::{Command, RateLoop, Tracker};
use crate::geometry::Vec3;
use crate::sensing::{Motion, Odometry, Scan, point_axes};
use crate::time::Time;
use crate::trajectory::{Commitment, Piece, Setpoint, State, Trajectory, YawKnot};

/// The period of the rigid body's integration and of its rate loop, s.
const PHYSICS_STEP: f64 = 0.001;
/// The period of the MPC, s.
const CONTROL_STEP: f64 = 0.01;

/// Everything outside the planner. Its clock starts at zero, and it injects the faults of `[sim]`.
#[derive(Clone, Debug)]
pub struct Plant {
    /// What is seen and hit.
    pub world: World,
    settings: Settings,
    now: Time,
    body: Body,
    scanner: Scanner,
    quadrotor: Quadrotor,
    rate_loop: RateLoop,
    tracker: Tracker,
    /// The tracker's commands with their times of arrival. The first is in force.
    commands: VecDeque<(Time, Command)>,
    next_control: Time,
    /// The motion that someone else imposes on the vehicle.
    carried: Option<Commitment>,
    taken_over: bool,
    /// The odometry's position minus the true one.
    odometry_error: Vec3,
}

impl Plant {
    /// The frame of the odometry.
    pub const FRAME: &str = "odom";
    /// The frame of the body.
    pub const BODY_FRAME: &str = "base_link";

    /// The vehicle of `scenario`, at rest at its start.
    pub fn new(scenario: &Scenario, settings: &Settings) -> Result<Self, SimError> {
        settings.validate()?;
        let (start, world) = (scenario.start, scenario.world.clone());
        if world.buries(&start, 0.0) {
            return Err(SimError::BuriedStart(start.into()));
        }
        let ground = world.ground.unwrap_or(f64::NEG_INFINITY);
        let stands = start.z - ground <= settings.vehicle.radius;
        Ok(Self {
            world,
            settings: settings.clone(),
            now: Time(0),
            body: Body::at(&Setpoint {
                state: State::at_rest(start),
                yaw: scenario.start_yaw,
                yaw_rate: 0.0,
            }),
            scanner: Scanner::new(&settings.lidar, settings.sim.seed),
            quadrotor: Quadrotor::new(settings, if stands { start.z } else { ground }),
            rate_loop: RateLoop::new(settings),
            tracker: Tracker::new(settings),
            commands: VecDeque::new(),
            next_control: Time(0),
            carried: None,
            taken_over: false,
            odometry_error: Vec3::zeros(),
        })
    }

    /// The time that it has reached.
    pub fn now(&self) -> Time {
        self.now
    }

    /// The vehicle's true state.
    pub fn body(&self) -> &Body {
        &self.body
    }

    /// The section `[sim]`.
    pub fn faults(&self) -> &SimSettings {
        &self.settings.sim
    }

    /// The section `[sim]`, whose faults may be changed in flight.
    pub fn faults_mut(&mut self) -> &mut SimSettings {
        &mut self.settings.sim
    }

    /// Whether the pilot of `sim.takeover` has the vehicle.
    pub fn is_taken_over(&self) -> bool {
        self.taken_over
    }

    /// Flies `commitment` until the time `until`: exactly, or with the MPC, as `sim.dynamics` says.
    /// Without a commitment the vehicle stays where it is.
    pub fn follow(&mut self, until: Time, commitment: Option<&Commitment>) {
        if self.obeys(until)
            && let Some(commitment) = commitment
        {
            match self.settings.sim.dynamics {
                Dynamics::Ideal => {
                    self.body = Body::at(&commitment.sample(until));
                    self.body.pose.translation.vector -= self.odometry_error;
                }
                Dynamics::Quadrotor => self.track(until, commitment),
            }
        }
        self.now = self.now.max(until);
    }

    /// Flies the rigid body on `command` until the time `until`, whatever `sim.dynamics` says.
    /// Without a command the vehicle stays where it is.
    pub fn actuate(&mut self, until: Time, command: Option<&Command>) {
        if self.obeys(until)
            && let Some(command) = command
        {
            self.integrate(until, command);
        }
        self.now = self.now.max(until);
    }

    /// Moves the vehicle along `motion`, whatever it is told, until [`Plant::release`].
    pub fn seize(&mut self, motion: Commitment) {
        self.carried = Some(motion);
    }

    /// Seizes the vehicle and brings it smoothly to rest at `place` within `seconds`; with 0, at once.
    pub fn carry(&mut self, place: Vec3, seconds: f64) {
        let Body { velocity, acceleration, .. } = self.body;
        let from = State { velocity, acceleration, ..State::at_rest(self.body.position()) };
        let path = if seconds > 0.0 {
            // The quintic from this state to rest. It keeps the acceleration, so that the attitude does not jump.
            let (gap, run, bend) =
                (place - from.position, velocity * seconds, acceleration * seconds * seconds);
            let mut piece = Piece::constant_jerk(&from, seconds);
            for (order, a, b, c) in [(3, 10.0, -6.0, -1.5), (4, -15.0, 8.0, 1.5), (5, 6.0, -3.0, -0.5)] {
                piece.coefficients[order] = (gap * a + run * b + bend * c) / seconds.powi(order as i32);
            }
            Trajectory::new(vec![piece])
        } else {
            Trajectory::rest(place, 0.0)
        };
        let yaw = YawKnot { time: 0.0, yaw: self.body.yaw(), rate: 0.0 };
        self.seize(Commitment::new(self.now, path, vec![yaw], seconds));
    }

    /// Lets the vehicle obey again.
    pub fn release(&mut self) {
        self.carried = None;
    }

    /// The odometry of this instant, with its twist in the body frame; `None` in a blackout.
    pub fn odometry(&mut self) -> Option<Odometry> {
        let (sim, time) = (&self.settings.sim, self.now.seconds());
        if during(sim.odometry_blackout, time) {
            return None;
        }
        if sim.odometry_jump_at.is_some_and(|jump| time >= jump) {
            self.odometry_error = sim.odometry_jump.into();
        }
        let Motion { stamp, pose, velocity } = self.motion();
        let twist = if sim.odometry_twist { pose.rotation.inverse() * velocity } else { Vec3::zeros() };
        Some(Odometry { stamp, frame: Self::FRAME.into(), child_frame: Self::BODY_FRAME.into(), pose, twist })
    }

    /// The scan of this instant: in `lidar.frame` if that is set, else in the odometry's. `None` in a blackout.
    pub fn scan(&mut self) -> Option<Scan> {
        let (Settings { sim, lidar, .. }, time) = (&self.settings, self.now.seconds());
        if during(sim.cloud_blackout, time) {
            return None;
        }
        let sensor = lidar.carrier(&self.body.pose) * lidar.mounting();
        let mut points = self.scanner.scan(&self.world, time, &sensor, sim.range_noise);
        let frame = if lidar.frame.is_empty() {
            points.iter_mut().for_each(|point| *point += self.odometry_error);
            Self::FRAME
        } else {
            let to_sensor = (sensor.rotation * point_axes(&lidar.frame)).to_rotation_matrix().inverse();
            points.iter_mut().for_each(|point| *point = to_sensor * (*point - sensor.translation.vector));
            &lidar.frame
        };
        Some(Scan { stamp: self.now + sim.cloud_stamp_offset, frame: frame.to_owned(), points })
    }

    /// The vehicle's motion in the odometry's frame.
    pub(super) fn motion(&self) -> Motion {
        let mut pose = self.body.pose;
        pose.translation.vector += self.odometry_error;
        Motion { stamp: self.now, pose, velocity: self.body.velocity }
    }

    /// Whether the vehicle obeys its commands until `until`. If not, it is moved as whoever has it wants.
    fn obeys(&mut self, until: Time) -> bool {
        let (sim, time) = (&self.settings.sim, self.now.seconds());
        let armed = time >= sim.armed_at;
        match (sim.takeover.filter(|&span| during(Some(span), time)), self.taken_over) {
            (Some([_, end]), false) => {
                self.carry(self.body.position() + Vec3::from(sim.takeover_move), end - time);
                self.taken_over = true;
            }
            (None, true) => (self.carried, self.taken_over) = (None, false),
            _ => {}
        }
        if let Some(motion) = &self.carried {
            self.body = Body::at(&motion.sample(until));
            self.tracker.reset();
            self.commands.clear();
        }
        armed && self.carried.is_none()
    }

    /// The MPC runs on the vehicle's own estimate, which a blackout of the planner's odometry does not touch.
    fn track(&mut self, until: Time, commitment: &Commitment) {
        while self.now < until {
            if self.now >= self.next_control {
                let command = self.tracker.command(self.now, &self.motion(), commitment);
                self.commands.push_back((self.now + self.settings.sim.control_delay, command));
                self.next_control = self.now + CONTROL_STEP;
            }
            while self.commands.get(1).is_some_and(|(arrival, _)| *arrival <= self.now) {
                self.commands.pop_front();
            }
            let hover = Command { thrust: self.tracker.hover_thrust(), rates: Vec3::zeros() };
            let command = self.commands.front().map_or(hover, |(_, command)| *command);
            self.integrate(until.min(self.next_control), &command);
        }
    }

    fn integrate(&mut self, until: Time, command: &Command) {
        while self.now < until {
            let next = until.min(self.now + PHYSICS_STEP);
            let speeds = self.rate_loop.rotor_speeds(command, &self.body.rates);
            self.quadrotor.step(&mut self.body, speeds, &self.settings.sim, next - self.now);
            self.now = next;
        }
    }
}

fn during(span: Option<[f64; 2]>, time: f64) -> bool {
    span.is_some_and(|[from, until]| (from..until).contains(&time))
}
