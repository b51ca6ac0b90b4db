//! Scans on their way into the map: each waits for the pose at its own stamp.

use super::health::{offset, scan_timeout};
use super::{Captured, Navigator, Rejection};
use crate::config::Stamps;
use crate::planner::timed;
use crate::sensing::{MAX_CLOUD_POINTS, Placement, Scan, Sweep};
use crate::time::Time;

/// Scans that may wait for their poses; an older one makes room.
const MAX_WAITING: usize = 8;
/// Scans that one cycle takes in, so that a backlog costs no more than a cycle.
const SCANS_PER_CYCLE: usize = 2;

impl Navigator {
    /// Whether a scan has its pose, so that a cycle is worth running now.
    pub fn has_scan(&self) -> bool {
        self.scans.front().zip(self.history.latest()).is_some_and(|(scan, latest)| scan.stamp <= latest.stamp)
    }

    pub(super) fn queue_scan(&mut self, now: Time, mut scan: Scan) -> Result<(), Rejection> {
        if self.settings.lidar.stamps == Stamps::Arrival {
            scan.stamp = now;
        }
        if scan.points.len() as u64 > MAX_CLOUD_POINTS {
            return Err(self.drop_scan(now, format!("a cloud may have at most {MAX_CLOUD_POINTS} points")));
        }
        if (scan.stamp - now).abs() > scan_timeout(&self.settings) {
            let remedy = "stamp them with ROS time in the driver, or set `lidar.stamps` to \"arrival\"";
            return Err(self.drop_scan(
                now,
                format!("they are stamped {} the clock; {remedy}", offset(scan.stamp - now)),
            ));
        }
        if self.scans.len() == MAX_WAITING {
            self.scans.pop_front();
            self.drop_for_want_of_a_pose();
        }
        let place = self.scans.partition_point(|waiting| waiting.stamp <= scan.stamp);
        self.scans.insert(place, scan);
        Ok(())
    }

    pub(super) fn drop_scan(&mut self, now: Time, reason: String) -> Rejection {
        self.statistics.dropped_scans += 1;
        self.warnings.report(now, "cloud dropped", &reason);
        self.health.scan_trouble = Some(reason.clone());
        Rejection(reason)
    }

    /// At start-up and around a gap in the odometry this is expected, so it shows only if no scan gets through.
    fn drop_for_want_of_a_pose(&mut self) {
        self.statistics.dropped_scans += 1;
        if self.history.knows_velocity() {
            let reason = "there is no pose at their stamps; odometry must come three times a second, and soon after them";
            self.health.scan_trouble = Some(reason.to_owned());
        }
    }

    /// Takes the newest scans that have their poses into the map.
    pub(super) fn map_scans(&mut self, now: Time) {
        let Some(latest) = self.history.latest().map(|motion| motion.stamp) else { return };
        let ready = self.scans.partition_point(|scan| scan.stamp <= latest);
        let mut taken = 0;
        for scan in self.scans.drain(..ready).rev().collect::<Vec<_>>() {
            if taken == SCANS_PER_CYCLE {
                self.statistics.dropped_scans += 1;
            } else if let Err(reason) = self.map_scan(scan) {
                self.drop_scan(now, reason);
            } else {
                taken += 1;
            }
        }
    }

    fn map_scan(&mut self, scan: Scan) -> Result<(), String> {
        let (lidar, (world, body)) = (&self.settings.lidar, self.frame_names.clone().unwrap_or_default());
        let placement = Placement::find(&scan.frame, &world, &body, &self.frames, lidar).ok_or_else(|| {
            format!("nothing ties their frame {:?} to {world:?} or {body:?}; publish it on TF, or set `lidar.frame`", scan.frame)
        })?;
        let Some(motion) = self.history.at(scan.stamp) else {
            self.drop_for_want_of_a_pose();
            return Ok(());
        };
        let (timing, map) = (self.planner.timing(), &mut self.map);
        let sweep = timed(&mut timing.map, || Sweep::new(scan.points, placement, &motion, lidar));
        if map.is_blinded(&sweep) {
            return Err("the LiDAR seems blinded, as what it just saw gives no returns; check its window, or clear the map".into());
        }
        timed(&mut timing.map, || map.add_obstacles(&sweep));
        timed(&mut timing.seen, || map.add_view(&sweep, scan.stamp));
        if let Some(captured) = &mut self.captured {
            captured.push(Captured::Scan(map.in_range(&sweep).copied().collect()));
        }
        self.statistics.scans += 1;
        self.health.scan = self.health.scan.max(Some(scan.stamp));
        self.health.scan_trouble = None;
        Ok(())
    }
}
