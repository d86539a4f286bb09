//! Objects that move in every frame. `cargo run -p bitskd-core --example moving_objects`
//!
//! When most of them move, `relocate_all` is the fast way. For a few, use `relocate` or `relocate_many`.

use bitskd_core::{BlockedBitsTree, NanError, Shape, Window};

const SIDE: f32 = 1000.0;

/// The tree holds an object's position, so its payload need not.
struct Object {
    velocity: [f32; 2],
}

fn main() -> Result<(), NanError> {
    let entry = |i: u32| {
        let position = [(i % 250) as f32 * 4.0, (i / 250) as f32 * 5.0];
        (position, Object { velocity: (i as f32).sin_cos().into() })
    };
    let mut objects = BlockedBitsTree::from_entries_with_shape((0..50_000).map(entry), Shape::cube())?;
    let field = Window::new([0.0, 0.0], [SIDE, SIDE]);
    let trap = Window::new([100.0, 100.0], [150.0, 150.0]);

    for frame in 1..=10 {
        objects.relocate_all(|[x, y], object| [x + object.velocity[0], y + object.velocity[1]])?;
        let escaped = objects.remove_outside(&field);
        let trapped = objects.remove_in(&trap);
        let mut collisions = 0;
        objects.for_each_pair(0.5, |_, _| collisions += 1);
        println!("frame {frame:>2}: {escaped:>3} escaped, {trapped:>3} trapped, {collisions:>4} collisions");
    }
    Ok(())
}
