//! Step counting that compiles to nothing unless it is asked for.

/// Hears of the work that an operation does. Every public method runs with [`Unmetered`].
pub trait Meter {
    /// `count` nodes, slots or entries were touched.
    fn steps(count: usize);

    /// The search of the paper's tree looked at `node` in the tree of `level`.
    #[inline(always)]
    fn visit(_level: usize, _node: u32) {
        Self::steps(1);
    }

    /// A height-balanced tree climbed one node while restoring its balance.
    #[inline(always)]
    fn climb() {
        Self::steps(1);
    }
}

/// The meter that does nothing.
#[derive(Clone, Copy, Debug)]
pub struct Unmetered;

impl Meter for Unmetered {
    #[inline(always)]
    fn steps(_count: usize) {}
}
