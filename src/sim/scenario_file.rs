//! Scenarios as TOML files.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Table;

use super::{Scenario, Shape, SimError, World};
use crate::formats::{read_cloud, read_text};
use crate::geometry::{MAX_COORDINATE, Vec3};

/// The flight waits for every change of the world, so none may come later than this, s.
const LATEST_CHANGE: f64 = 3600.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    start: Vec<f64>,
    goal: Vec<f64>,
    #[serde(default)]
    waypoints: Vec<Vec<f64>>,
    #[serde(default)]
    start_yaw_deg: f64,
    #[serde(default)]
    world: WorldTable,
    #[serde(default)]
    config: Table,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct WorldTable {
    ground: Option<f64>,
    cylinders: Vec<Vec<f64>>,
    boxes: Vec<Vec<f64>>,
    cloud: Option<PathBuf>,
    temporary: Vec<Temporary>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Temporary {
    from: f64,
    until: Option<f64>,
    cylinders: Vec<Vec<f64>>,
    boxes: Vec<Vec<f64>>,
}

impl Scenario {
    /// Reads a scenario file, and the cloud that it names.
    pub fn load(path: &Path) -> Result<Self, SimError> {
        let text = read_text(path).map_err(|error| SimError::Scenario(error.to_string()))?;
        parse(&text, path.parent().unwrap_or(Path::new("")))
            .map_err(|cause| SimError::Scenario(format!("{}: {}", path.display(), cause.trim_end())))
    }
}

fn parse(text: &str, folder: &Path) -> Result<Scenario, String> {
    let file: File = toml::from_str(text).map_err(|error| error.to_string())?;
    let point = |key, values| numbers(key, "[x, y, z]", values).map(Vec3::from);
    let waypoints = file.waypoints.iter().map(|waypoint| point("waypoints", waypoint));
    Ok(Scenario {
        start: point("start", &file.start)?,
        start_yaw: number("start_yaw_deg", file.start_yaw_deg)?.to_radians(),
        route: waypoints.chain([point("goal", &file.goal)]).collect::<Result<_, _>>()?,
        world: file.world.build(folder)?,
        config: file.config,
    })
}

impl WorldTable {
    fn build(self, folder: &Path) -> Result<World, String> {
        let ground = self.ground.map(|height| number("world.ground", height)).transpose()?;
        let mut world = World { ground, ..World::default() };
        world = shapes("world", &self.cylinders, &self.boxes)?.into_iter().fold(world, World::with);
        for Temporary { from, until, cylinders, boxes } in self.temporary {
            let present = from..until.unwrap_or(f64::INFINITY);
            if present.is_empty() || from < 0.0 || until.unwrap_or(from) > LATEST_CHANGE {
                return Err(format!("`world.temporary` needs 0 <= from < until <= {LATEST_CHANGE} s"));
            }
            for shape in shapes("world.temporary", &cylinders, &boxes)? {
                world = world.with_temporary(shape, present.clone());
            }
        }
        let Some(cloud) = self.cloud else { return Ok(world) };
        let points = read_cloud(&folder.join(cloud)).map_err(|error| format!("`world.cloud`: {error}"))?;
        Ok(world.with_cloud(points))
    }
}

fn shapes(table: &str, cylinders: &[Vec<f64>], boxes: &[Vec<f64>]) -> Result<Vec<Shape>, String> {
    fn shape<const N: usize>(
        key: &str,
        form: &str,
        make: fn([f64; N]) -> Shape,
        values: &[f64],
    ) -> Result<Shape, String> {
        let shape = make(numbers(key, form, values)?);
        let [low, high] = shape.bounds();
        (low <= high).then_some(shape).ok_or(format!("`{key}` has {values:?}, which as {form} is inside out"))
    }
    let cylinder = "[x, y, radius, z_min, z_max]";
    let cuboid = "[x_min, y_min, z_min, x_max, y_max, z_max]";
    let cylinders =
        cylinders.iter().map(|it| shape(&format!("{table}.cylinders"), cylinder, Shape::Cylinder, it));
    cylinders.chain(boxes.iter().map(|it| shape(&format!("{table}.boxes"), cuboid, Shape::Box, it))).collect()
}

fn numbers<const N: usize>(key: &str, form: &str, values: &[f64]) -> Result<[f64; N], String> {
    values.iter().try_for_each(|&value| number(key, value).map(drop))?;
    values.try_into().map_err(|_| format!("`{key}` has {values:?}, but takes {form}"))
}

fn number(key: &str, value: f64) -> Result<f64, String> {
    let allowed = value.abs() <= MAX_COORDINATE;
    allowed
        .then_some(value)
        .ok_or_else(|| format!("`{key}` has {value:?}, but takes numbers within ±{MAX_COORDINATE:e}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_ends(rest: &str) -> Result<Scenario, String> {
        parse(&format!("start = [0, 0, 1]\ngoal = [9, 0, 1.5]\n{rest}"), Path::new(""))
    }

    #[test]
    fn every_part_is_read_and_whole_numbers_serve_as_reals() {
        let scenario = with_ends(
            "waypoints = [[4, 2, 1]]\nstart_yaw_deg = 180\n[config.limits]\nspeed = 3\n\
             [world]\nground = 0\ncylinders = [[5, 0, 0.3, 0, 10]]\n\
             [[world.temporary]]\nuntil = 4\nboxes = [[1, 2, 3, 4, 5, 6]]",
        )
        .unwrap();
        let world = (World::default().with_ground(0.0).with(Shape::Cylinder([5.0, 0.0, 0.3, 0.0, 10.0])))
            .with_temporary(Shape::Box([1.0, 2.0, 3.0, 4.0, 5.0, 6.0]), 0.0..4.0);
        assert_eq!(scenario.world, world);
        assert_eq!(scenario.route, [Vec3::new(4.0, 2.0, 1.0), Vec3::new(9.0, 0.0, 1.5)]);
        assert_eq!(scenario.start_yaw, std::f64::consts::PI);
        assert!(scenario.config.contains_key("limits"));
    }

    #[test]
    fn a_slip_is_refused_by_name() {
        for (text, named) in [
            ("[world]\ncylinder = []", "`cylinders`"),
            ("[limits]\nspeed = 3", "unknown field `limits`"),
            ("[world]\ncylinders = [[1, 2, 3, 4, 5, 6]]", "[x, y, radius, z_min, z_max]"),
            ("[world]\ncylinders = [[1, 2, -3, 4, 5]]", "inside out"),
            ("[world]\nboxes = [[1, 1, 1, 0, 2, 2]]", "`world.boxes`"),
            ("[world]\nground = nan", "`world.ground`"),
            ("waypoints = [[1, inf, 1]]", "`waypoints`"),
            ("[[world.temporary]]\nfrom = 3\nuntil = 2", "from < until"),
            ("[world]\ncloud = \"missing.pcd\"", "missing.pcd"),
        ] {
            let refusal = with_ends(text).unwrap_err();
            assert!(refusal.contains(named), "{refusal}");
        }
    }
}
