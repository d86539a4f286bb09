//! Thin and dirty data cost about as many counted steps as even, clean data.

use bitskd_core::internals::{Counting, Metered};
use bitskd_core::{BlockedBitsTree, Shape, Window};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

type Tree = BlockedBitsTree<f64, u32, 3>;

/// Each point is made from its position in 0..1 and three uniform numbers.
fn points(n: u32, make: impl Fn(f64, [f64; 3]) -> [f64; 3]) -> Vec<[f64; 3]> {
    let mut rng = Random::seed_from_u64(7);
    (0..n).map(|i| make(f64::from(i) / f64::from(n), rng.random())).collect()
}

/// The steps of a window with these half sides, in a loaded tree or a grown one, whichever is worse.
fn steps(points: &[[f64; 3]], shape: Shape<3>, half: [f64; 3]) -> f64 {
    let mut trees = [Tree::with_shape(shape), Tree::with_shape(shape)];
    trees[0].extend(points.iter().copied().zip(0..));
    points.iter().zip(0..).for_each(|(point, id)| trees[1].insert(*point, id).unwrap());
    let is_real = |point: &&[f64; 3]| point.iter().all(|value| (0.0..1e8).contains(value));
    let corner = |centre: &[f64; 3], sign: f64| [0, 1, 2].map(|axis| centre[axis] + sign * half[axis]);
    let centres = points.iter().step_by(points.len() / 200 + 1).filter(is_real);
    let windows: Vec<_> =
        centres.map(|centre| Window::new(corner(centre, -1.0), corner(centre, 1.0))).collect();
    let total = |tree: &Tree| {
        Metered::check(tree);
        let search = |window| Metered::collect::<Counting>(tree, window, &mut Vec::new());
        Counting::tally(|| windows.iter().for_each(search)).1.steps
    };
    total(&trees[0]).max(total(&trees[1])) as f64 / windows.len() as f64
}

#[test]
fn windows_of_the_trees_shape_cost_no_more_on_thin_data() {
    const N: u32 = 60_000;
    let even = steps(&points(N, |_, u| u), Shape::any(), [0.06; 3]);
    type Make = fn(f64, [f64; 3]) -> [f64; 3];
    // Each window holds about 100 points.
    let sets: [(Make, [f64; 3]); 7] = [
        (|_, [a, b, c]| [a, b, 1e6 * c], [833.0; 3]),
        (|_, [a, b, c]| [1e3 * a, 1e3 * b, c], [20.0; 3]),
        (|i, [a, b, c]| if i == 0.0 { [0.0, 0.0, 1e9] } else { [1e3 * a, 1e3 * b, c] }, [20.0; 3]),
        (|_, [a, b, c]| [if a < 0.02 { -1e12 * b } else { a }, 1e3 * b, 1e3 * c], [20.0; 3]),
        (|i, [_, b, c]| [1e3 * i, 1e3 * b, c], [20.0; 3]),
        // The first axis is the thin one until a tenth of the points are in.
        (|i, [a, b, c]| [if i < 0.1 { a } else { 1e7 * a }, 1e3 * b, c], [9e3; 3]),
        (|_, u| u, [1e3, 8e-4, 1e3]),
    ];
    for (set, (make, half)) in sets.into_iter().enumerate() {
        let mut points = points(N, make);
        if set == 5 {
            // A window on the crowd that came first would hold it all.
            points.iter_mut().take(N as usize / 10).for_each(|point| point[0] -= 1e5);
        }
        let thin = steps(&points, Shape::sides(half).unwrap(), half);
        assert!(thin <= even, "set {set}: {thin} against {even}");
    }
}

#[test]
fn markers_for_missing_values_cost_little_in_any_shape() {
    type Mark = fn([f64; 3]) -> [f64; 3];
    let marks: [Mark; 4] = [
        |_| [1e30; 3],
        |[_, b, c]| [-9999.0, b, c],
        |[a, b, _]| [a, b, f64::INFINITY],
        |[a, _, c]| [a, -99.0, c],
    ];
    for (n, shape) in
        [(2_500, Shape::any()), (2_500, Shape::cube()), (20_000, Shape::any()), (20_000, Shape::cube())]
    {
        let clean = steps(&points(n, |_, u| u), shape, [0.05; 3]);
        for (mark, share) in marks.into_iter().flat_map(|mark| [(mark, 0.2), (mark, 0.5)]) {
            let marked = points(n, |_, u| if (u[0] * 1e6).fract() < share { mark(u) } else { u });
            let dirty = steps(&marked, shape, [0.05; 3]);
            assert!(dirty <= 1.5 * clean, "{:?} on {share} of {n}: {dirty} against {clean}", mark([0.0; 3]));
        }
    }
}

#[test]
fn a_side_must_be_finite_and_positive() {
    for side in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        let error = Shape::sides([1.0, side]).unwrap_err();
        assert_eq!(
            (error.axis(), error.to_string()),
            (1, format!("expected a finite, positive side on axis 1, found {side}"))
        );
    }
    assert_eq!(Shape::sides([1.0; 2]), Ok(Shape::cube()));
}
