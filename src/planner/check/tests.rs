use super::*;
use crate::config::UnknownSpace;
use crate::trajectory::Piece;

fn settings() -> Settings {
    let mut settings = Settings::default();
    settings.safety.unknown_space = UnknownSpace::Free;
    settings.limits.speed = 30.0;
    settings
}

fn first_flaw(trajectory: &Trajectory, obstacles: &[Vec3], settings: &Settings) -> Option<f64> {
    let mut map = Map::new(settings);
    map.complete_with(obstacles);
    Check::new(&trajectory.state(0.0), &map, settings).first_flaw(trajectory)
}

/// A second along x at 25 m/s, and a stop.
fn dash() -> Trajectory {
    let start = State { velocity: Vec3::x() * 25.0, ..State::at_rest(Vec3::repeat(0.05)) };
    let cruise = Trajectory::new(vec![Piece::constant_jerk(&start, 1.0)]);
    let stop = Trajectory::stop(&cruise.pieces()[0].state(1.0), &Limits::default());
    cruise.followed_by(&stop)
}

#[test]
fn an_obstacle_that_is_grazed_between_two_samples_is_found() {
    let mut settings = settings();
    // The voxel lies 0.4 m from the line, and the clearance is 2 mm more: a breach of 3 ms.
    settings.safety.margin = 0.402 - 0.0867 - settings.vehicle.radius;
    let obstacle = Vec3::new(10.15, 0.45, 0.05);
    assert!((0..300).all(|step| (dash().position(f64::from(step) / 100.0) - obstacle).norm() > 0.402));
    assert!((0.4..0.404).contains(&first_flaw(&dash(), &[obstacle], &settings).unwrap()));
    settings.safety.margin -= 0.004;
    assert_eq!(first_flaw(&dash(), &[obstacle], &settings), None);
}

#[test]
fn each_limit_and_the_fence_is_enforced() {
    assert_eq!(first_flaw(&dash(), &[], &settings()), None);
    for tighter in ["limits.acceleration=14.8", "limits.jerk=98", "fence.max=[40, 9, 9]", "limits.speed=24.9"]
    {
        let mut settings = settings();
        settings.assign(tighter).unwrap();
        assert!(first_flaw(&dash(), &[], &settings).is_some(), "{tighter}");
    }
    let climb = State { velocity: Vec3::z() * 10.0, ..State::default() };
    let mut settings = settings();
    let stop = Trajectory::stop(&climb, &settings.limits);
    settings.limits.min_thrust += 0.2;
    assert!(first_flaw(&stop, &[], &settings).is_some());
}

#[test]
fn a_trajectory_that_does_not_end_at_rest_or_is_not_finite_fails() {
    assert!(first_flaw(&dash().between(0.0, 1.5), &[], &settings()).is_some());
    let mut broken = dash().pieces().to_vec();
    broken[1].coefficients[7].y = f64::NAN;
    assert!((first_flaw(&Trajectory::new(broken), &[], &settings()).unwrap() - 1.0).abs() < 1e-5);
}

#[test]
fn a_proposal_that_is_cut_short_or_has_a_step_is_left_for_a_real_stop() {
    let (settings, cut) = (settings(), dash().between(0.0, 0.5));
    let map = Map::new(&settings);
    let check = Check::new(&cut.state(0.0), &map, &settings);
    for proposal in [cut.clone(), cut.followed_by(&dash().after(0.6))] {
        let certified = check.longest(&check.prove(&proposal)).unwrap();
        assert!((certified.backup_from() - 0.5).abs() < 1e-3);
        assert_eq!(check.first_flaw(certified.trajectory()), None);
        assert!(certified.trajectory().duration() > 0.5 + 25.0 / 15.0);
    }
    assert!(check.longest(&check.prove(&dash().after(0.1))).is_none(), "it begins somewhere else");
}

#[test]
fn a_start_inside_the_margin_may_leave_but_not_come_closer() {
    assert_eq!(first_flaw(&dash(), &[Vec3::new(-0.15, 0.05, 0.05)], &settings()), None);
    assert!(first_flaw(&dash(), &[Vec3::new(0.15, 0.25, 0.05)], &settings()).unwrap() < 1e-3);
}
