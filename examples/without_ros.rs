//! Flies past a pole with the library alone: `cargo run --release --example without_ros`.

use bubble_planner::config::Settings;
use bubble_planner::geometry::Vec3;
use bubble_planner::navigator::{Input, Mode, Navigator};
use bubble_planner::sensing::{Odometry, Scan};
use bubble_planner::time::Time;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut settings = Settings::default();
    settings.merge_toml("limits.speed = 4\nlidar.mount = 'level'")?;
    let mut navigator = Navigator::new(settings.for_aircraft())?;
    let pole: Vec<_> = (-100..100).map(|step| Vec3::new(6.0, 0.0, 0.05 * f64::from(step))).collect();

    for step in 0..300 {
        let now = Time::from_seconds(f64::from(step) / 30.0);

        // This vehicle is always at its setpoint. Yours gives the setpoint to its controller, and measures its pose.
        let setpoint = navigator.commitment().map(|flying| flying.sample(now)).unwrap_or_default();
        let (position, twist) = (setpoint.state.position, setpoint.state.velocity);
        let (frame, child_frame) = ("odom".to_owned(), "base_link".to_owned());
        navigator.handle(
            now,
            Input::Odometry(Odometry { stamp: now, frame, child_frame, pose: position.into(), twist }),
        )?;
        navigator
            .handle(now, Input::Scan(Scan { stamp: now, frame: "odom".into(), points: pole.clone() }))?;
        navigator.handle(now, Input::goal(Vec3::new(12.0, 0.0, 1.0)))?;

        navigator.cycle(now);
        navigator.commit(now); // On a real clock, read the time again here.

        if step % 15 == 0 || navigator.status().mode == Mode::Arrived {
            println!(
                "{:4.1} s  x {:5.2}  y {:5.2}  {}",
                now.seconds(),
                position.x,
                position.y,
                navigator.status()
            );
        }
        if navigator.status().mode == Mode::Arrived {
            return Ok(());
        }
    }
    Err("it did not arrive".into())
}

#[test]
fn it_arrives() {
    main().unwrap();
}
