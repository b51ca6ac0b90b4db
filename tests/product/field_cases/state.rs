use bubble_planner::geometry::{Pose, Vec3, wrap_angle};
use bubble_planner::navigator::{Input, Mode};
use bubble_planner::sensing::{Odometry, PoseHistory};
use bubble_planner::sim::{Scenario, Simulation};
use bubble_planner::time::Time;
use bubble_planner::trajectory::{Commitment, Piece, State, Trajectory};
use nalgebra::{Quaternion, UnitQuaternion};

use crate::flying::*;

fn setpoint(sim: &Simulation) -> Vec3 {
    sim.navigator().commitment().unwrap().sample(sim.now()).state.position
}

#[test]
fn case_23_the_world_velocity_is_right_whatever_the_twist_holds() {
    let attitude = UnitQuaternion::from_euler_angles(0.3, -0.2, 2.0);
    let twists: [fn(Vec3, UnitQuaternion<f64>) -> Vec3; 3] =
        [|_, _| Vec3::zeros(), |v, body| body.inverse() * v, |v, _| v];
    for twist in twists {
        for rate in [10.0, 200.0] {
            let mut history = PoseHistory::default();
            for step in 0..100 {
                let t = f64::from(step) / rate;
                let velocity = Vec3::new(-t.sin(), t.cos(), 0.1) * 5.0;
                let pose = Pose::from_parts((Vec3::new(t.cos(), t.sin(), 0.1 * t) * 5.0).into(), attitude);
                let (frame, child_frame) = ("odom".into(), "body".into());
                history
                    .push(&Odometry {
                        stamp: Time::from_seconds(t),
                        frame,
                        child_frame,
                        pose,
                        twist: twist(velocity, attitude),
                    })
                    .unwrap();
                assert!(t < 0.2 || (history.latest().unwrap().velocity - velocity).norm() < 0.03);
            }
        }
    }
    let slow_odometry = ["sim.odometry_rate=10", "sim.odometry_twist=false", "lidar.rate=10"];
    simulate(Scenario::forest(1.0 / 25.0, 30.0, 1), &slow_odometry).arrives_at([15.0, 0.0, 1.5]);
}

#[test]
fn case_24_after_an_odometry_jump_no_setpoint_pulls_to_the_old_place() {
    for jump in ["sim.odometry_jump=[0, 5, 0]", "sim.odometry_jump=[1e6, 0, 0]"] {
        let mut sim = flight([40.0, 0.0, 1.5], field(), &["sim.odometry_jump_at=2", jump]);
        sim.run_for(5.0);
        assert!(sim.log().rows.iter().all(|row| row.tracking_error < 0.01));
        assert!(sim.mode() == Mode::Stopped && sim.reason().contains("odometry jumped"), "{}", sim.reason());
        assert!(sim.body().velocity == Vec3::zeros() && sim.position().x < 22.0);
        assert!(sim.navigator().statistics().map_bytes < 10_000_000);
        let goal = setpoint(&sim) + Vec3::y() * 5.0;
        sim.go_to(goal.into());
        sim.run_until(5.0, |sim| sim.mode() == Mode::Arrived);
    }
}

#[test]
fn case_24_invalid_odometry_is_dropped() {
    let mut sim = flight([20.0, 0.0, 1.5], field(), &[]);
    let zero = UnitQuaternion::new_unchecked(Quaternion::new(0.0, 0.0, 0.0, 0.0));
    for pose in [
        Pose::translation(f64::NAN, 0.0, 0.0),
        Pose::translation(0.0, 1e300, 0.0),
        Pose::from_parts(Vec3::z().into(), zero),
    ] {
        sim.run_for(0.5);
        let good = sim.plant_mut().odometry().unwrap();
        assert!(sim.send(Input::Odometry(Odometry { pose, ..good })).is_err());
    }
    assert!(sim.reason().contains("odometry dropped"));
    sim.arrives_at([20.0, 0.0, 1.5]);
    assert_eq!((sim.navigator().statistics().dropped_odometry, sim.log().warnings.len()), (3, 1));
}

#[test]
fn case_25_the_reference_does_not_run_away_from_a_vehicle_that_is_not_armed() {
    let mut sim = flight([20.0, 0.0, 1.5], field(), &["sim.armed_at=10"]);
    sim.run_for(9.9);
    assert!(
        sim.log().rows.iter().all(|row| row.tracking_error <= sim.navigator().settings().safety.follow_error)
    );
    assert!(
        sim.log()
            .events
            .iter()
            .any(|event| event.status.mode == Mode::NotFollowing && event.status.reason.contains("armed"))
    );
    sim.run_until(10.0, |sim| sim.mode() == Mode::Arrived);
}

#[test]
fn case_26_after_a_pilot_hands_back_the_route_is_planned_from_the_measured_pose() {
    for (announced, within) in [("sim.takeover_announced=true", 0.01), ("sim.takeover_announced=false", 0.6)]
    {
        let mut sim = flight(
            [30.0, 0.0, 1.5],
            field().with(trunk(17.0, 3.0, 0.5)),
            &["sim.takeover=[1.5, 4.5]", announced, "limits.speed=5"],
        );
        sim.run_for(3.0);
        assert_eq!(sim.mode(), Mode::NotFollowing);
        sim.run_for(1.5);
        assert!(sim.position().y > 4.5 && (setpoint(&sim) - sim.position()).norm() < within);
        let handed_back = sim.log().rows.len() + 1;
        sim.run_until(12.0, |sim| sim.mode() == Mode::Arrived);
        sim.assert_smooth(&sim.log().rows[handed_back..]);
        assert!(!sim.has_collided());
    }
}

#[test]
fn case_27_a_start_above_the_speed_limit_slows_to_it() {
    let mut sim = simulate(Scenario::hover(START, field()), &["limits.speed=5"]);
    let dash =
        Piece::constant_jerk(&State { velocity: Vec3::x() * 6.0, ..State::at_rest(START.into()) }, 10.0);
    sim.send(Input::Pilot(true)).unwrap();
    sim.plant_mut().seize(Commitment::new(Time(0), Trajectory::new(vec![dash]), Vec::new(), 0.0));
    sim.go_to([40.0, 0.0, 1.5]);
    sim.run_for(1.0);
    sim.send(Input::Pilot(false)).unwrap();
    sim.plant_mut().release();
    sim.run_until(12.0, |sim| sim.mode() == Mode::Arrived);
    let speeds: Vec<_> = sim.log().rows[100..].iter().map(|row| row.body.velocity.norm()).collect();
    assert!(speeds[0] > 5.99 && speeds.iter().all(|speed| *speed < 6.001));
    assert!(speeds[60..300].iter().all(|speed| (4.0..=5.0).contains(speed)), "it should not stop first");
    sim.assert_smooth(&sim.log().rows[160..]);
}

#[test]
fn case_28_slow_cycles_are_discarded_or_joined_without_a_step() {
    let mut sim = simulate(Scenario::forest(1.0 / 25.0, 60.0, 2), &["limits.speed=8"]);
    for (compute_time, seconds) in [(0.0, 1.5), (0.2, 0.1), (0.0, 1.5), (0.2, 3.0), (0.0, 0.0)] {
        sim.plant_mut().faults_mut().compute_time = compute_time;
        sim.run_for(seconds);
    }
    assert!(sim.navigator().statistics().late_cycles >= 1 && sim.position().x > 0.0);
    sim.arrives_at([30.0, 0.0, 1.5]);
}

#[test]
fn case_29_memory_and_work_level_off_over_new_ground_and_in_hover() {
    let mut sim = simulate(Scenario::forest(1.0 / 25.0, 600.0, 1), &["lidar.rate=15"]);
    let mut marks = Vec::new();
    for x in [-180.0, -20.0, 140.0, 299.0] {
        sim.run_until(25.0, |sim| sim.position().x > x);
        marks.push(sim.navigator().statistics());
    }
    sim.arrives_at([300.0, 0.0, 1.5]);
    assert!(marks.iter().all(|mark| (mark.map_bytes as f64) < 1.5 * marks[0].map_bytes as f64), "{marks:#?}");
    assert!(marks[3].expansions - marks[2].expansions < 3 * (marks[1].expansions - marks[0].expansions));
    sim.run_for(30.0);
    let settled = sim.navigator().statistics();
    sim.run_for(30.0);
    let later = sim.navigator().statistics();
    assert!((later.map_bytes as f64) < 1.05 * settled.map_bytes as f64);
    assert_eq!((later.expansions, later.replans), (settled.expansions, settled.replans));
}

#[test]
fn case_30_on_a_curved_flight_each_derivative_matches_the_differences_of_the_one_below() {
    let mut scenario = Scenario::new(START, [0.0, 8.0, 2.5], field().with(trunk(4.0, 0.2, 0.4)));
    scenario.route.splice(..0, [Vec3::new(9.0, 0.0, 1.5), Vec3::new(9.0, 8.0, 2.0)]);
    let mut sim = simulate(scenario, &[]);
    sim.arrives_at([0.0, 8.0, 2.5]);
    let setpoints: Vec<_> = sim.log().rows.iter().map(|row| row.setpoint).collect();
    assert!(setpoints.iter().any(|setpoint| setpoint.yaw_rate > 1.0));
    for pair in setpoints.windows(2) {
        let (a, b) = (pair[0].state, pair[1].state);
        let mismatch = |from: Vec3, to: Vec3, rates: Vec3| ((to - from) * 100.0 - rates / 2.0).norm();
        assert!(mismatch(a.position, b.position, a.velocity + b.velocity) < 0.002);
        assert!(mismatch(a.velocity, b.velocity, a.acceleration + b.acceleration) < 0.25);
        assert!(
            (wrap_angle(pair[1].yaw - pair[0].yaw) * 100.0 - (pair[0].yaw_rate + pair[1].yaw_rate) / 2.0)
                .abs()
                < 0.04
        );
    }
    // Jerk may step where a stop begins or ends, and nowhere else.
    let jerk_mismatch = |pair: &[bubble_planner::trajectory::Setpoint]| {
        ((pair[1].state.acceleration - pair[0].state.acceleration) * 100.0
            - (pair[0].state.jerk + pair[1].state.jerk) / 2.0)
            .norm()
    };
    assert!(setpoints.windows(2).filter(|pair| jerk_mismatch(pair) > 5.0).count() < setpoints.len() / 20);
}

#[test]
fn case_24_poses_a_nanosecond_apart_give_no_wild_velocity() {
    let mut history = PoseHistory::default();
    for (nanos, x) in [(0, 0.0), (1, 0.5), (2, 0.1)] {
        let (frame, child_frame, pose) = ("odom".into(), "body".into(), Pose::translation(x, 0.0, 0.0));
        history
            .push(&Odometry { stamp: Time(nanos), frame, child_frame, pose, twist: Vec3::zeros() })
            .unwrap();
        assert_eq!(history.latest().unwrap().velocity, Vec3::zeros());
    }
}

#[test]
fn case_24_a_jump_during_a_gap_or_a_takeover_holds_the_route_even_if_its_goal_is_repeated() {
    for cover in ["sim.odometry_blackout=[2, 4]", "sim.takeover=[2, 4]"] {
        let mut sim = flight(
            [60.0, 0.0, 1.5],
            field(),
            &[cover, "sim.odometry_jump_at=2.5", "sim.odometry_jump=[0, 5, 0]", "limits.speed=4"],
        );
        for _ in 0..80 {
            sim.go_to([60.0, 0.0, 1.5]);
            sim.run_for(0.1);
        }
        assert!(
            sim.mode() == Mode::Stopped && sim.reason().contains("odometry jumped"),
            "{cover}: {}",
            sim.reason()
        );
        assert_eq!(sim.body().velocity, Vec3::zeros());
        sim.send(Input::Resume).unwrap();
        sim.run_until(1.0, |sim| sim.body().velocity.x > 1.0);
    }
}

#[test]
fn case_28_odometry_that_is_held_up_by_a_stall_makes_no_step() {
    for stall in [0.4, 0.7, 2.5] {
        let mut sim = flight([50.0, 0.0, 1.5], field(), &[]);
        sim.run_for(2.0);
        sim.plant_mut().faults_mut().compute_time = stall;
        sim.run_for(0.1);
        sim.plant_mut().faults_mut().compute_time = 0.0;
        sim.arrives_at([50.0, 0.0, 1.5]);
    }
}

#[test]
fn case_28_a_computer_that_is_too_slow_or_odometry_that_is_too_rare_is_named() {
    let rare = ["sim.odometry_rate=2.5", "safety.input_timeout=1", "sim.cloud_stamp_offset=0.01"];
    for (changes, cause) in
        [(&["sim.compute_time=0.6"][..], "takes too long"), (&rare, "no pose at their stamps")]
    {
        let mut sim = flight([20.0, 0.0, 1.5], field(), changes);
        sim.run_for(12.0);
        assert!(sim.mode() == Mode::Fault && sim.reason().contains(cause), "{}", sim.reason());
    }
}

#[test]
fn case_26_a_pilot_is_told_of_a_fault_before_handing_back() {
    let mut sim = flight([20.0, 0.0, 1.5], field(), &["sim.takeover=[1, 9]", "sim.cloud_blackout=[2, 9]"]);
    sim.run_for(3.0);
    assert!(sim.mode() == Mode::NotFollowing && sim.reason().contains("clouds have gone silent"));
}
