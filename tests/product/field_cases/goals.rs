use bubble_planner::geometry::Vec3;
use bubble_planner::navigator::{Input, Mode};
use bubble_planner::sim::{Outcome, Scenario, Shape};

use crate::flying::*;

#[test]
fn case_01_a_goal_inside_an_obstacle_ends_nearest_and_the_next_goal_works() {
    let mut sim = flight([10.0, 0.0, 1.5], field().with(trunk(10.0, 0.0, 0.6)), HALL);
    assert_eq!(sim.run(), Outcome::Nearest);
    assert!((sim.position() - Vec3::new(10.0, 0.0, 1.5)).norm() < 1.4);
    assert!(sim.reason().contains("blocked"));
    sim.go_to([2.0, 2.0, 1.5]);
    sim.arrives_at([2.0, 2.0, 1.5]);
}

#[test]
fn case_02_without_a_route_it_holds_with_bounded_work_and_resumes_when_one_opens() {
    let door = Shape::Box([5.0, -1.0, 0.0, 5.2, 1.0, 6.0]);
    let mut sim = flight([12.0, 0.0, 1.5], wall_with_door(5.0, 2.0).with_temporary(door, 0.0..15.0), HALL);
    sim.run_until(10.0, |sim| sim.mode() == Mode::NoPath);
    let (held, events) = (sim.position(), sim.log().events.len());
    while sim.now().seconds() < 15.0 {
        let before = sim.navigator().statistics().expansions;
        sim.step();
        assert!(
            sim.navigator().statistics().expansions - before
                <= sim.navigator().settings().search.expansions_per_cycle as u64
        );
        assert_eq!((sim.mode(), sim.position()), (Mode::NoPath, held));
    }
    assert_eq!((sim.log().events.len(), sim.log().warnings.len()), (events, 0));
    sim.run_until(8.0, |sim| sim.mode() == Mode::Flying);
    sim.arrives_at([12.0, 0.0, 1.5]);
}

#[test]
fn case_03_a_far_goal_and_then_one_behind_at_top_speed_make_no_step() {
    let mut sim = flight([30.0, 0.0, 1.5], field(), &[]);
    sim.run_for(1.5);
    sim.go_to([500.0, 30.0, 1.5]);
    for _ in 0..40 {
        sim.run_for(0.1);
        assert!(sim.body().velocity.x > 9.0);
    }
    let turn = sim.now();
    sim.go_to([20.0, 0.0, 1.5]);
    sim.arrives_at([20.0, 0.0, 1.5]);
    assert!(sim.now() - turn < 6.5);
}

#[test]
fn case_04_a_goal_at_height_zero_keeps_the_height_unless_that_rule_is_off() {
    let cases: [(f64, f64, &[&str], f64); 4] = [
        (6.0, 0.0, &[], 6.0),
        (0.5, 0.0, &[], 1.5),
        (6.0, 1e-3, &[], 1e-3),
        (6.0, 0.0, &["goal.keep_height=false"], 0.0),
    ];
    for (height, sent, changes, expected) in cases {
        let mut sim = simulate(Scenario::hover([0.0, 0.0, height], field().with_ground(-2.0)), changes);
        sim.go_to([15.0, 0.0, sent]);
        sim.arrives_at([15.0, 0.0, expected]);
    }
}

#[test]
fn case_05_goals_very_near_or_straight_up_arrive_and_yaw_holds_while_slow() {
    for (goal, changes) in [
        (START, &[][..]),
        ([0.0, 0.01, 1.5], &[]),
        ([0.0, 0.0, 2.5], &["safety.unknown_space=free"]),
        ([0.0, 0.0, 2.5], &["safety.start_radius=1.5"]),
    ] {
        let mut sim = simulate(Scenario::new(START, goal, field()), changes);
        sim.arrives_at(goal);
        assert!(sim.now().seconds() < 2.0 && sim.log().rows.iter().all(|row| row.setpoint.yaw == 0.0));
    }
    for changes in [&[][..], MID_360] {
        flight([0.0, 0.0, 2.5], field(), changes).arrives_at([0.0, 0.0, 2.5]);
    }
}

#[test]
fn case_06_a_repeated_goal_changes_nothing_and_the_last_of_two_is_reached() {
    let (goal, other) = ([15.0, 0.0, 1.5], [5.0, 8.0, 1.5]);
    let [mut once, mut repeated] = [(); 2].map(|()| flight(goal, field().with(trunk(7.0, 0.0, 0.4)), &[]));
    for _ in 0..80 {
        repeated.go_to(goal);
        once.run_for(0.05);
        repeated.run_for(0.05);
    }
    assert!(once.log().rows == repeated.log().rows && once.log().events == repeated.log().events);
    for round in 0..60 {
        repeated.go_to([START, other][round % 2]);
        repeated.run_for(0.05);
    }
    repeated.arrives_at(other);
}

#[test]
fn case_07_a_bad_goal_is_refused_with_the_reason_and_the_present_one_stands() {
    let mut sim = flight([12.0, 0.0, 1.5], field(), HALL);
    let in_frame = |frame: &str, points: Vec<Vec3>| Input::Route { frame: frame.into(), points };
    for (input, cause) in [
        (Input::goal(Vec3::new(f64::NAN, 0.0, 1.0)), "not finite"),
        (Input::goal(Vec3::new(99.0, 0.0, 1.0)), "outside the fence"),
        (in_frame("mars", vec![Vec3::z()]), "\"mars\" is unknown"),
        (in_frame("", Vec::new()), "0 points"),
    ] {
        sim.run_for(0.2);
        assert!(sim.send(input).unwrap_err().to_string().contains(cause), "{cause}");
        assert!(sim.reason().contains("goal refused"));
    }
    sim.arrives_at([12.0, 0.0, 1.5]);
}

#[test]
fn case_08_yaw_starts_at_the_measured_value_and_turns_the_short_way() {
    let bearing = (-170f64).to_radians();
    let goal = [12.0 * bearing.cos(), 12.0 * bearing.sin(), 1.5];
    let mut scenario = Scenario::new(START, goal, field());
    scenario.start_yaw = 170f64.to_radians();
    let mut sim = simulate(scenario, &[]);
    sim.arrives_at(goal);
    let yaws: Vec<_> = sim.log().rows.iter().map(|row| row.setpoint.yaw.to_degrees()).collect();
    assert!((yaws[0] - 170.0).abs() < 1e-9 && (yaws[yaws.len() - 1] + 170.0).abs() < 3.0);
    assert!(yaws.iter().all(|yaw| yaw.abs() > 165.0));
}
