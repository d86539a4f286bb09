//! Objects that move in every frame. `cargo run -p bitskd-core --example moving_objects`

use bitskd_core::{BlockedBitsTree, NanError, Window};

const SIDE: f32 = 1000.0;

struct Object {
    at: [f32; 2],
    velocity: [f32; 2],
}

fn main() -> Result<(), NanError> {
    let object = |i: u32| {
        let (sin, cos) = (i as f32).sin_cos();
        Object { at: [(i % 250) as f32 * 4.0, (i / 250) as f32 * 5.0], velocity: [sin, cos] }
    };
    let mut objects: Vec<Object> = (0..50_000).map(object).collect();
    let mut index = BlockedBitsTree::from_entries(objects.iter().map(|object| object.at).zip(0usize..))?;
    let trap = Window::new([100.0, 100.0], [150.0, 150.0]);

    for frame in 1..=10 {
        for (id, object) in objects.iter_mut().enumerate() {
            let to = [0, 1].map(|axis| (object.at[axis] + object.velocity[axis]).rem_euclid(SIDE));
            // A trapped object is no longer in the index, and stays where it is.
            if index.relocate(&object.at, to, &id)? {
                object.at = to;
            }
        }
        let trapped = index.drain(&trap).count();
        let seen = index.count_within(&[SIDE / 2.0; 2], 20.0);
        println!("frame {frame:>2}: {trapped:>3} trapped, {seen} near the centre, {} left", index.len());
    }
    Ok(())
}
