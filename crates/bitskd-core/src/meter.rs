//! Step counting that compiles to nothing unless it is asked for.

/// Hears of the work that an operation does. Every public method runs with [`Unmetered`].
///
/// Structures report each step by its kind. A meter that does not care for kinds needs only
/// [`steps`](Self::steps).
pub trait Meter {
    /// `count` steps of any kind were taken.
    fn steps(count: usize);

    /// `count` nodes or slots of a trie were touched.
    #[inline(always)]
    fn trie_nodes(count: usize) {
        Self::steps(count);
    }

    /// `count` nodes of a tree or a skip list were touched, or fences between them.
    #[inline(always)]
    fn tree_nodes(count: usize) {
        Self::steps(count);
    }

    /// `count` entries were compared, moved or reported.
    #[inline(always)]
    fn entries(count: usize) {
        Self::steps(count);
    }

    /// The search of the paper's tree looked at `node` in the tree of `level`.
    #[inline(always)]
    fn visit(_level: usize, _node: u32) {
        Self::tree_nodes(1);
    }

    /// An update climbed back up one node, to restore a tree's balance.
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
