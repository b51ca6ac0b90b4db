//! The way to one target, kept from cycle to cycle while it is free.

use super::astar::{Found, GREED, Search, least_room};
use super::shortcut::straighten;
use super::{COMFORT, MIN_ROOM};
use crate::geometry::{Polyline, Vec3};
use crate::map::FreeSpace;
use crate::time::Time;

/// A search this short is repeated for every plan, since a fresh path keeps more room from new obstacles.
const CHEAP_EXPANSIONS: usize = 120;
/// The pause before an unreachable target is searched for again, s.
const RETRY_AFTER: f64 = 1.0;
/// A retry that fails again replaces the path only if it ends this much nearer, m.
const WORTH_MOVING: f64 = 0.5;
/// A kept path is joined this far beyond its nearest point, if a straight line leads there, m.
const JOIN_AHEAD: [f64; 4] = [2.0, 0.7, 0.2, 0.0];
/// The vehicle is looked for along this much of a kept path, m.
const JOIN_WINDOW: f64 = 12.0;
/// A blocked path ends this far short of the block, m.
const STAND_OFF: f64 = 0.3;

/// Where a guide path begins, and how fast the vehicle will be there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Approach {
    pub position: Vec3,
    pub velocity: Vec3,
    /// The acceleration limit, m/s².
    pub acceleration: f64,
}

/// How far a guide path leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    Target,
    /// As near as the search could get to the target.
    Nearest,
    /// Only as far as the last path is free: the search goes on.
    Unfinished,
}

#[derive(Clone)]
pub(crate) struct Guide {
    pub path: Polyline,
    pub reach: Reach,
}

pub(crate) struct Leg {
    pub target: Vec3,
    kept: Option<Guide>,
    search: Option<Search>,
    /// When a kept path is to be searched for again, although it is free.
    renew_at: Option<Time>,
}

impl Leg {
    pub fn new(target: Vec3) -> Self {
        Self { target, kept: None, search: None, renew_at: None }
    }

    /// A leg with the same path, for trying another approach without disturbing this one.
    pub fn fork(&self) -> Self {
        Self { target: self.target, kept: self.kept.clone(), search: None, renew_at: self.renew_at }
    }

    /// Where the leg ends: its target, or the nearest place to it.
    pub fn end(&self) -> Vec3 {
        self.kept.as_ref().map_or(self.target, |kept| kept.path.end())
    }

    pub fn is_searching(&self) -> bool {
        self.search.is_some()
    }

    /// A free path from `approach`. Searching takes expansions from `budget`, and gives up after `limit`.
    pub fn guide(
        &mut self,
        approach: &Approach,
        space: &FreeSpace,
        now: Time,
        budget: &mut usize,
        limit: usize,
    ) -> Guide {
        let mut free = self.free_part(&approach.position, space);
        if free.reach == Reach::Unfinished || self.renew_at.is_some_and(|due| due <= now) {
            self.search.get_or_insert_with(|| Search::new(approach, self.target, GREED, space));
        }
        if let Some(search) = &mut self.search
            && let Some(found) = search.advance(space, budget, limit)
        {
            self.renew_at = match found.reaches_goal {
                true => (search.expansions <= CHEAP_EXPANSIONS).then_some(now),
                false => Some(now + RETRY_AFTER),
            };
            self.search = None;
            if self.improves_on(&free, &found) {
                let reach = if found.reaches_goal { Reach::Target } else { Reach::Nearest };
                self.kept = Some(Guide { path: straighten(&found.points, space), reach });
                free = self.free_part(&approach.position, space);
            }
        }
        free
    }

    fn improves_on(&self, free: &Guide, found: &Found) -> bool {
        let short_by = |end: Vec3| (self.target - end).norm();
        let nearer = |(end, _): &(Vec3, f64)| short_by(*end) + WORTH_MOVING < short_by(free.path.end());
        found.reaches_goal || free.reach == Reach::Unfinished || found.points.last().is_some_and(nearer)
    }

    /// Joins `from` to the kept path, and follows that as far as it is free.
    fn free_part(&mut self, from: &Vec3, space: &FreeSpace) -> Guide {
        let least = least_room(space.room(from, COMFORT));
        let Some(kept) = self.kept.as_mut().and_then(|kept| {
            kept.path = join(&kept.path, from, least, space)?;
            Some(&*kept)
        }) else {
            return Guide { path: Polyline::new(*from, []), reach: Reach::Unfinished };
        };
        // A little less than the search asks for, so that rounding does not block its result.
        let least = least.min(0.8 * MIN_ROOM);
        let block = kept.path.segments().find_map(|segment| {
            let tested = segment.from + (segment.to - segment.from).cap_magnitude(super::astar::SHOT_LENGTH);
            Some(segment.begins + space.tight_after(&segment.from, &tested, least)?)
        });
        match block {
            Some(block) => {
                Guide { path: kept.path.between(0.0, block - STAND_OFF), reach: Reach::Unfinished }
            }
            None => Guide { path: kept.path.clone(), reach: kept.reach },
        }
    }
}

/// `path` with its beginning replaced by a straight line from `from`.
fn join(path: &Polyline, from: &Vec3, least: f64, space: &FreeSpace) -> Option<Polyline> {
    if path.points()[0] == *from {
        return Some(path.clone());
    }
    let nearest = path.project(from, JOIN_WINDOW);
    let entry = JOIN_AHEAD.iter().map(|ahead| nearest + ahead).find(|entry| {
        let to = path.at(*entry);
        let room = space.room(from, COMFORT).min(space.room(&to, COMFORT));
        space.tight_after(from, &to, least.max(room / 2.0).min(room)).is_none()
    })?;
    Some(Polyline::new(*from, path.between(entry, f64::INFINITY).points().iter().copied()))
}
