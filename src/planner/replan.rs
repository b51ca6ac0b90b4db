//! One replan: guide path, corridor, optimisation (Sec. IV).

use super::plan::{Ending, Plan};
use super::route::Route;
use super::swerve::Swerve;
use super::{Timing, timed};
use crate::config::Settings;
use crate::corridor::{Corridor, Sampler};
use crate::geometry::{Polyline, Sphere, Vec3};
use crate::map::FreeSpace;
use crate::optimizer::{Optimizer, Problem};
use crate::search::{Approach, Guide, MIN_ROOM, Reach};
use crate::time::Time;
use crate::trajectory::{State, Trajectory, braking_distance};

/// The search starts this far ahead of the vehicle, which cannot turn sooner, s.
const LEAD_TIME: f64 = 0.12;
/// A plan reaches at least this many braking distances, so that the vehicle cruises for the first of them.
const HORIZON_IN_STOPS: f64 = 1.8;
/// A waypoint's sphere takes this part of the radius within which the waypoint counts as passed.
const WAYPOINT_SHARE: f64 = 0.9;
/// The most waypoints that one plan looks ahead to.
const MAX_LEGS: usize = 16;

/// The search after a swerve gets one in this many of a cycle's expansions, on top of them.
const SECOND_SEARCH_SHARE: usize = 5;
/// Its guide path reaches at least this far beyond the swerve, m.
const SHORT_HORIZON: f64 = 3.0;

/// How far a guide path reaches, m, and how many cells its search may expand.
struct Effort {
    horizon: f64,
    expansions: usize,
}

/// What a replan starts from.
pub(super) struct Situation<'a> {
    pub time: Time,
    pub state: State,
    pub yaw: f64,
    pub space: FreeSpace<'a>,
    pub settings: &'a Settings,
    /// The speed to plan for, m/s.
    pub speed: f64,
}

/// The guide paths to the next waypoints, as far as the horizon.
pub(super) struct Guidance {
    legs: Vec<Polyline>,
    pub ending: Ending,
}

impl Guidance {
    pub fn end(&self) -> Option<Vec3> {
        self.legs.last().map(Polyline::end)
    }

    pub fn first_leg(&self) -> &Polyline {
        &self.legs[0]
    }

    pub fn length(&self) -> f64 {
        self.legs.iter().map(Polyline::length).sum()
    }
}

pub(super) struct Replanner {
    sampler: Sampler,
    optimizer: Optimizer,
    pub timing: Timing,
    pub expansions: u64,
    /// The optimiser's problems, while they are being captured.
    pub problems: Option<Vec<Problem>>,
}

impl Replanner {
    pub fn new(settings: &Settings) -> Self {
        Self {
            sampler: Sampler::new(&settings.corridor, settings.planner.seed),
            optimizer: Optimizer::new(&settings.limits, settings.fence.bounds()),
            timing: Timing::default(),
            expansions: 0,
            problems: None,
        }
    }

    /// Searches, or goes on searching, along the route.
    pub fn guide(&mut self, now: &Situation, route: &mut Route) -> Guidance {
        let lead = Polyline::new(now.state.position, [lead(now, route)]);
        let stopping = braking_distance(now.speed, &now.settings.limits);
        let horizon = now.settings.planner.horizon.max(HORIZON_IN_STOPS * stopping);
        let effort = Effort { horizon, expansions: now.settings.search.expansions_per_cycle };
        self.guide_after(lead, now.state.velocity, effort, now, route)
    }

    /// A guide path that begins with `swerve`. It is short, so that two attempts fit in one cycle.
    pub fn guide_by(&mut self, swerve: &Swerve, now: &Situation, route: &Route) -> Guidance {
        let path = swerve.path(now);
        let horizon =
            path.length() + braking_distance(swerve.velocity.norm(), &now.settings.limits).max(SHORT_HORIZON);
        let effort =
            Effort { horizon, expansions: now.settings.search.expansions_per_cycle / SECOND_SEARCH_SHARE };
        self.guide_after(path, swerve.velocity, effort, now, &mut route.fork(MAX_LEGS + 1))
    }

    fn guide_after(
        &mut self,
        mut lead: Polyline,
        velocity: Vec3,
        Effort { horizon, expansions }: Effort,
        now: &Situation,
        route: &mut Route,
    ) -> Guidance {
        let (settings, search) = (now.settings, &now.settings.search);
        let mut left = horizon;
        let mut budget = expansions;
        let mut approach =
            Approach { position: lead.end(), velocity, acceleration: settings.limits.acceleration };
        let mut guidance = Guidance { legs: Vec::new(), ending: Ending::Horizon };
        let last = route.legs.len().saturating_sub(1);
        for (index, leg) in route.legs.iter_mut().enumerate().take(MAX_LEGS) {
            let Guide { path, reach } = timed(&mut self.timing.search, || {
                leg.guide(&approach, &now.space, now.time, &mut budget, search.max_expansions)
            });
            let path = lead.followed_by(&path);
            let gives_up = (path.end() - leg.target).norm() > settings.goal.nearest_within;
            let ending = match reach {
                _ if path.length() > left => Some(Ending::Horizon),
                Reach::Unfinished => Some(Ending::Short),
                _ if route.has_vantage => Some(Ending::Detour),
                Reach::Target if index == last => Some(Ending::Goal),
                Reach::Nearest if index == last || gives_up => Some(Ending::Nearest),
                _ => None,
            };
            guidance
                .legs
                .push(path.between(0.0, if ending == Some(Ending::Horizon) { left } else { f64::INFINITY }));
            if let Some(ending) = ending {
                guidance.ending = ending;
                break;
            }
            (lead, left) = (Polyline::new(path.end(), []), left - path.length());
            approach = Approach { position: path.end(), velocity: Vec3::zeros(), ..approach };
        }
        self.expansions += (expansions - budget) as u64;
        guidance
    }

    /// A plan along `guidance` that begins with the spheres of `previous`, if that is given.
    pub fn replan(&mut self, now: &Situation, guidance: &Guidance, previous: Option<&Plan>) -> Option<Plan> {
        let sampler = &mut self.sampler;
        let (corridor, end, gate) = timed(&mut self.timing.corridor, || {
            let reused = previous.map(|plan| reuse(plan, now, guidance)).unwrap_or_default();
            extend(sampler, reused, guidance, now)
        })?;
        let cut_short = if corridor.is_full() { Ending::Horizon } else { Ending::Short };
        let ending = if Some(end) == guidance.end() { guidance.ending } else { cut_short };
        let trajectory = self.optimize(now, &corridor, &end, ending == Ending::Horizon);
        let next_waypoint =
            gate.and_then(|gate| trajectory.timed_pieces().nth(gate)).map(|(begins, _)| now.time + begins);
        let guide = guidance.legs.iter().flat_map(Polyline::points).copied().collect();
        Some(Plan {
            start: now.time,
            trajectory,
            corridor,
            guide,
            ending,
            next_waypoint,
            flaw: None,
            left_at: None,
        })
    }

    /// A plan from rest straight to `end`.
    pub fn hop(&mut self, now: &Situation, end: Vec3) -> Plan {
        let from = now.state.position;
        let corridor = Corridor::of(Sphere { centre: (from + end) / 2.0, radius: (end - from).norm() });
        let trajectory = self.optimize(now, &corridor, &end, false);
        let guide = vec![from, end];
        Plan {
            start: now.time,
            trajectory,
            corridor,
            guide,
            ending: Ending::Detour,
            next_waypoint: None,
            flaw: None,
            left_at: None,
        }
    }

    fn optimize(&mut self, now: &Situation, corridor: &Corridor, end: &Vec3, free_end: bool) -> Trajectory {
        let (state, limits) = (&now.state, &now.settings.limits);
        let (waypoints, durations) =
            corridor.first_guess(&state.position, state.velocity.norm(), end, now.speed, limits);
        let spheres = corridor.spheres.clone();
        let problem = Problem { start: *state, spheres, waypoints, durations, free_end, speed: now.speed };
        let trajectory = timed(&mut self.timing.optimizer, || self.optimizer.solve(&problem));
        if let Some(problems) = &mut self.problems {
            problems.push(problem);
        }
        trajectory
    }
}

/// Where the search starts: a little ahead, but not through an obstacle, the fence or the next target.
fn lead(now: &Situation, route: &Route) -> Vec3 {
    let State { position, velocity, acceleration, .. } = now.state;
    let to_target = route.legs.first().map_or(0.0, |leg| (leg.end() - position).norm());
    let ahead = (velocity + acceleration * (LEAD_TIME / 2.0)) * LEAD_TIME;
    let ahead = now.space.fence.clamp(&(position + ahead.cap_magnitude(to_target / 2.0))) - position;
    let least = now.space.room(&position, 2.0 * MIN_ROOM) * 0.9;
    let free = now
        .space
        .tight_after(&position, &(position + ahead), least)
        .map_or(f64::INFINITY, |after| after / 2.0);
    position + ahead.cap_magnitude(free)
}

fn reuse(plan: &Plan, now: &Situation, guidance: &Guidance) -> Corridor {
    let (planner, guide) = (&now.settings.planner, &guidance.legs[0]);
    let from = plan.time_of(&now.state.position, now.time);
    // The spheres at a waypoint or at the end are made anew, since that place may have moved.
    let distance = planner.reuse_distance.min(guide.length());
    let before_waypoint = plan.next_waypoint.map_or(plan.trajectory.duration(), |time| time - plan.start);
    let trajectory = plan.trajectory.between(0.0, before_waypoint);
    let mut corridor = plan.corridor.reusable_part(&trajectory, from, distance, guide, &now.space);
    if !planner.hot_start || !plan.is_followed_at(now.time) {
        corridor.cool();
    }
    if corridor.spheres.first().is_some_and(|first| first.depth(&now.state.position) < -MIN_ROOM) {
        return Corridor::default();
    }
    corridor
}

/// The whole corridor, its end, and the index of the first waypoint's sphere.
fn extend(
    sampler: &mut Sampler,
    mut corridor: Corridor,
    guidance: &Guidance,
    now: &Situation,
) -> Option<(Corridor, Vec3, Option<usize>)> {
    let (mut end, mut first_gate) = (now.state.position, None);
    for (index, leg) in guidance.legs.iter().enumerate() {
        let from = if index == 0 { 0 } else { corridor.spheres.len() - 1 };
        let covered = sampler.extend(&mut corridor, from, leg, &now.space);
        let last = corridor.spheres.last()?;
        if covered < leg.length() {
            // Well inside the last sphere, where there is room to come to rest.
            end = last.centre.lerp(&leg.at(covered), 0.5);
            break;
        }
        end = leg.end();
        if index + 1 < guidance.legs.len() {
            first_gate.get_or_insert(corridor.spheres.len());
            corridor.spheres.push(sampler.sphere_at(
                end,
                WAYPOINT_SHARE * now.settings.goal.waypoint_radius,
                &now.space,
            ));
        }
    }
    Some((corridor, end, first_gate))
}
