//! Counting which paths the searches by distance take, and how much they read.
//!
//! Tests and the harness turn it on. Without `unstable-internals` it compiles to nothing.

/// Something that a search by distance does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A leaf was searched by its digits.
    LeafByDigits,
    /// A leaf was searched by the real boxes of its blocks.
    LeafByBoxes,
    /// A far leaf was searched by a window, under an exponent that lanes cannot measure.
    LeafByWindow,
    /// A search for the nearest was repeated with exact keys.
    ExactRerun,
    /// A query of a batch shared its search with others, in a packet.
    QueryInPacket,
    /// A query of a batch was searched for alone.
    QueryAlone,
    /// A ball of a batch went straight to its list, without being packed first.
    BallInOnePass,
    /// A ball was widened, for a distance that the tree only bounds.
    WidenedBall,
    /// The entries of a block were measured, in lanes or one by one.
    Block,
    /// An entry was measured on its real coordinates, to decide whether it belongs.
    Entry,
}

/// Notes that `event` happened `count` times.
#[inline(always)]
pub(crate) fn note(event: Event, count: usize) {
    #[cfg(feature = "unstable-internals")]
    recording::note(event, count);
    let _ = (event, count);
}

#[cfg(feature = "unstable-internals")]
pub(crate) mod recording {
    use core::cell::Cell;
    use core::ops::Index;
    use core::sync::atomic::AtomicUsize;
    use core::sync::atomic::Ordering::Relaxed;

    use super::Event;

    impl Event {
        /// Every event, in order.
        pub const ALL: [Self; 10] = [
            Self::LeafByDigits,
            Self::LeafByBoxes,
            Self::LeafByWindow,
            Self::ExactRerun,
            Self::QueryInPacket,
            Self::QueryAlone,
            Self::BallInOnePass,
            Self::WidenedBall,
            Self::Block,
            Self::Entry,
        ];
    }

    /// The recordings that are under way, on any thread. While there are none, a note costs one load.
    static RECORDINGS: AtomicUsize = AtomicUsize::new(0);

    std::thread_local! {
        static COUNTS: [Cell<usize>; Event::ALL.len()] = const { [const { Cell::new(0) }; Event::ALL.len()] };
    }

    #[inline(always)]
    pub(super) fn note(event: Event, count: usize) {
        if RECORDINGS.load(Relaxed) > 0 {
            add(event, count);
        }
    }

    #[cold]
    fn add(event: Event, count: usize) {
        COUNTS.with(|counts| counts[event as usize].update(|sum| sum.wrapping_add(count)));
    }

    /// How often each [`Event`] happened.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Trace([usize; Event::ALL.len()]);

    impl Trace {
        /// Runs `work`, and returns what its searches did on this thread.
        pub fn of<R>(work: impl FnOnce() -> R) -> (R, Self) {
            let counts = || COUNTS.with(|counts| counts.each_ref().map(Cell::get));
            let before = counts();
            RECORDINGS.fetch_add(1, Relaxed);
            let result = work();
            RECORDINGS.fetch_sub(1, Relaxed);
            let after = counts();
            (result, Self(core::array::from_fn(|event| after[event].wrapping_sub(before[event]))))
        }
    }

    impl Index<Event> for Trace {
        type Output = usize;

        fn index(&self, event: Event) -> &usize {
            &self.0[event as usize]
        }
    }
}
