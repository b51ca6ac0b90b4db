//! The newest transforms between named frames.

use std::collections::BTreeMap;

use crate::geometry::Pose;

/// More than any robot has.
const MAX_FRAMES: usize = 4096;
/// Ends the walk if the transforms form a loop.
const MAX_DEPTH: usize = 64;

/// A forest of frames, as TF defines it: each has at most one parent.
#[derive(Debug, Default)]
pub(crate) struct FrameTree {
    parents: BTreeMap<String, (String, Pose)>,
}

/// One frame's pose in another, and how many transforms lie between them.
pub(crate) struct Tie {
    pub pose: Pose,
    pub hops: usize,
}

/// ROS 1 names may begin with a slash, which means nothing.
pub(crate) fn bare(frame: &str) -> &str {
    frame.trim_start_matches('/')
}

impl FrameTree {
    /// Returns false if the tree is full.
    pub fn insert(&mut self, parent: &str, child: &str, pose: Pose) -> bool {
        let fits = self.parents.len() < MAX_FRAMES || self.parents.contains_key(bare(child));
        if fits {
            self.parents.insert(bare(child).to_owned(), (bare(parent).to_owned(), pose));
        }
        fits
    }

    /// The pose of `frame` in `base`.
    pub fn tie(&self, frame: &str, base: &str) -> Option<Tie> {
        self.ancestors(frame).enumerate().find_map(|(up, (shared, frame_in_shared))| {
            let (down, (_, base_in_shared)) =
                self.ancestors(base).enumerate().find(|(_, (name, _))| *name == shared)?;
            Some(Tie { pose: base_in_shared.inv_mul(&frame_in_shared), hops: up + down })
        })
    }

    /// `frame` and each frame above it, with the pose of `frame` there.
    fn ancestors<'a>(&'a self, frame: &'a str) -> impl Iterator<Item = (&'a str, Pose)> {
        let parent = |(name, pose): &(&str, Pose)| {
            self.parents.get(*name).map(|(up, step)| (up.as_str(), step * pose))
        };
        std::iter::successors(Some((bare(frame), Pose::identity())), parent).take(MAX_DEPTH)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Vec3;

    #[test]
    fn siblings_are_tied_through_their_parent_and_a_loop_ends() {
        let (imu, lidar) = (Pose::new(Vec3::x(), Vec3::z()), Pose::new(Vec3::y(), Vec3::x()));
        let mut tree = FrameTree::default();
        tree.insert("base", "imu", imu);
        tree.insert("/base", "lidar", lidar);
        tree.insert("a", "b", imu);
        tree.insert("b", "a", imu);
        let tie = tree.tie("/lidar", "imu").unwrap();
        assert_eq!(tie.hops, 2);
        assert!(((imu * tie.pose).to_matrix() - lidar.to_matrix()).norm() < 1e-12);
        assert!(tree.tie("a", "imu").is_none());
    }
}
