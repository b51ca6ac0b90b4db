use super::super::{Optimizer, Problem};
use super::corridors::{FENCE, around_a_trunk, broken, from_rest, limits, problem, replan, winding};
use crate::config::Limits;
use crate::geometry::{Fence, Sphere, Vec3};
use crate::trajectory::{State, Trajectory};

fn vehicles() -> [Limits; 5] {
    [(0.5, 1.0, 5.0), (2.0, 30.0, 300.0), (5.0, 5.0, 20.0), (10.0, 15.0, 100.0), (25.0, 30.0, 300.0)]
        .map(|(speed, acceleration, jerk)| limits(speed, acceleration, jerk))
}

fn gap(a: &State, b: &State) -> f64 {
    let gaps =
        [a.position - b.position, a.velocity - b.velocity, a.acceleration - b.acceleration, a.jerk - b.jerk];
    gaps.iter().map(Vec3::norm).sum()
}

/// Solves, and asserts that the result leaves from the start, ends at rest and keeps every constraint.
#[track_caller]
fn solved(problem: &Problem, limits: &Limits) -> Trajectory {
    let trajectory = Optimizer::new(limits, FENCE).solve(problem);
    assert_eq!(trajectory.pieces().len(), problem.spheres.len());
    assert_eq!(broken(&trajectory, problem, limits, &FENCE), None, "{limits:?} {problem:?}");
    assert!(gap(&trajectory.pieces()[0].state(0.0), &problem.start) < 1e-9);
    let last = trajectory.pieces().last().unwrap();
    let end = if problem.free_end { trajectory.end() } else { *problem.waypoints.last().unwrap() };
    assert!(gap(&last.state(last.duration), &State::at_rest(end)) < 1e-6);
    trajectory
}

#[test]
fn replanning_along_winding_corridors_keeps_the_limits_and_the_pace() {
    const AHEAD: usize = 16;
    for (seed, limits) in vehicles().iter().enumerate() {
        let spheres = winding(seed as u64, 36, 0.6..1.5);
        let mut plan = solved(&Problem { free_end: true, ..from_rest(&spheres[..AHEAD], limits) }, limits);
        let (mut first, mut clock) = (0, 0.0);
        while first + AHEAD < spheres.len() {
            let mut times = (1..).map(|step| f64::from(step) * 0.01);
            let t = times.find(|t| (plan.position(*t) - plan.position(0.0)).norm() > 1.0).unwrap();
            let next;
            (next, first) = replan(&plan, t, &spheres, first, AHEAD, limits);
            (plan, clock) = (solved(&next, limits), clock + t);
        }
        let straight = (spheres[35].centre - spheres[0].centre).norm() / limits.speed
            + limits.speed / limits.acceleration;
        let pace = (clock + plan.duration()) / straight;
        assert!(pace < 1.11, "{limits:?}: {pace}");
    }
}

fn straight(count: usize) -> Vec<Sphere> {
    (0..count).map(|k| Sphere { centre: Vec3::new(1.5 * k as f64, 0.0, 1.5), radius: 1.5 }).collect()
}

#[test]
fn a_straight_flight_cruises_and_accelerates_near_the_limits() {
    let limits = limits(10.0, 15.0, 100.0);
    let flight = solved(&from_rest(&straight(15), &limits), &limits);
    let middle = flight.duration() / 2.0;
    assert!((flight.position(middle + 0.5) - flight.position(middle - 0.5)).norm() > 0.985 * limits.speed);
    let fastest =
        21.0 / limits.speed + limits.speed / limits.acceleration + limits.acceleration / limits.jerk;
    assert!(flight.duration() < 1.06 * fastest, "{} against {fastest}", flight.duration());
}

#[test]
fn corridors_of_any_length_and_of_mixed_sizes_are_flown() {
    for (seed, limits) in vehicles().iter().enumerate() {
        for (count, radii) in [(2, 0.5..1.5), (3, 0.5..1.5), (14, 0.05..1.5), (14, 0.05..0.2), (60, 0.5..1.5)]
        {
            solved(&from_rest(&winding(seed as u64, count, radii), limits), limits);
        }
    }
}

#[test]
fn a_trunk_half_a_second_ahead_is_dodged_at_speed() {
    let limits = limits(15.0, 15.0, 100.0);
    let start = State { velocity: Vec3::x() * 14.9, ..State::at_rest(Vec3::new(0.0, 0.0, 1.5)) };
    for aside in [-0.3, 0.0, 0.2] {
        let spheres = around_a_trunk(7.5, aside, 0.5);
        solved(&Problem { free_end: true, ..problem(start, &spheres, &limits) }, &limits);
    }
}

#[test]
fn a_start_that_brakes_at_the_limit_or_lies_outside_its_sphere_flies_on() {
    let limits = limits(10.0, 15.0, 100.0);
    for seed in 0..8 {
        let spheres = winding(seed, 11, 0.6..1.5);
        let moving = State { velocity: Vec3::x() * (2.0 + seed as f64), ..State::at_rest(spheres[0].centre) };
        let braking = State { acceleration: Vec3::x() * -0.99 * limits.acceleration, ..moving };
        let outside = State { position: moving.position - Vec3::x() * (spheres[0].radius + 0.03), ..moving };
        for start in [braking, outside] {
            solved(&problem(start, &spheres, &limits), &limits);
        }
    }
}

#[test]
fn a_start_above_the_problems_speed_slows_down_to_it() {
    let limits = limits(10.0, 15.0, 100.0);
    let start = State { velocity: Vec3::x() * 7.2, ..State::at_rest(Vec3::new(0.0, 0.0, 1.5)) };
    let flight = solved(&problem(start, &straight(11), &Limits { speed: 6.0, ..limits.clone() }), &limits);
    for t in [0.5, 1.0, 1.5] {
        let speed = flight.state(t).velocity.norm();
        assert!((5.7..6.0).contains(&speed), "{speed} m/s at {t} s");
    }
}

#[test]
fn flights_along_the_fence_and_tiny_hops_stay_inside_it() {
    for limits in &vehicles() {
        let mut spheres = winding(1, 6, 0.6..1.5);
        spheres.iter_mut().for_each(|sphere| sphere.centre.z = FENCE.min.z);
        let along = from_rest(&spheres, limits);
        solved(&along, limits);
        for distance in [0.0, 0.01, 0.5] {
            let waypoints = vec![spheres[0].centre + Vec3::x() * distance];
            solved(
                &Problem { spheres: vec![spheres[0]], waypoints, durations: vec![0.1], ..along.clone() },
                limits,
            );
        }
    }
}

#[test]
fn a_dive_keeps_the_thrust_floor() {
    let limits = limits(10.0, 15.0, 100.0);
    let spheres: Vec<_> =
        (0..12).map(|k| Sphere { centre: Vec3::z() * -f64::from(k), radius: 1.0 }).collect();
    let dive = Optimizer::new(&limits, Fence::NONE).solve(&from_rest(&spheres, &limits));
    let steepest = (0..2000).map(|k| -dive.state(f64::from(k) * 1e-3).acceleration.z).fold(0.0, f64::max);
    assert!((0.95..1.0).contains(&(steepest / limits.descent_acceleration())), "{steepest}");
}

#[test]
fn survey_coordinates_and_earlier_problems_change_nothing() {
    let limits = limits(10.0, 15.0, 100.0);
    let (spheres, shift) = (winding(3, 10, 0.5..1.5), Vec3::new(5e5, 6e6, 0.0));
    let moved: Vec<_> =
        spheres.iter().map(|sphere| Sphere { centre: sphere.centre + shift, ..*sphere }).collect();
    let mut optimizer = Optimizer::new(&limits, Fence::NONE);
    let near = optimizer.solve(&from_rest(&spheres, &limits));
    let far = optimizer.solve(&from_rest(&moved, &limits));
    assert_eq!(broken(&far, &from_rest(&moved, &limits), &limits, &Fence::NONE), None);
    assert!((far.duration() / near.duration() - 1.0).abs() < 0.01);
    optimizer.solve(&from_rest(&spheres[..4], &limits));
    assert_eq!(optimizer.solve(&from_rest(&spheres, &limits)), near);
}

#[test]
fn malformed_and_impossible_problems_get_a_finite_answer() {
    let limits = limits(10.0, 15.0, 100.0);
    let good = from_rest(&winding(1, 5, 0.5..1.5), &limits);
    let spoilers: [fn(&mut Problem, f64); 7] = [
        |problem, number| problem.durations[1] = number,
        |problem, number| problem.waypoints[2].y = number,
        |problem, number| problem.spheres[3].radius = number,
        |problem, number| problem.spheres[0].centre.x = number,
        |problem, number| problem.start.velocity.x = number,
        |problem, number| problem.start.position.x = number,
        |problem, number| problem.speed = number,
    ];
    let mut optimizer = Optimizer::new(&limits, FENCE);
    let mut problems = vec![
        Problem { spheres: Vec::new(), ..good.clone() },
        Problem { durations: vec![1.0], ..good.clone() },
    ];
    for spoil in spoilers {
        for number in [f64::NAN, f64::INFINITY, -1.0, 0.0, 1e-300, 50.0, 1e9, 1e300] {
            problems.push(good.clone());
            spoil(problems.last_mut().unwrap(), number);
        }
    }
    for problem in &problems {
        for piece in optimizer.solve(problem).pieces() {
            let mut numbers = piece.coefficients.iter().flatten().chain([&piece.duration]);
            assert!(numbers.all(|number| number.is_finite()), "{problem:?}");
        }
    }
}
