//! The levels above the leaves: at most one for each axis.
//!
//! It owns the [`Root`], its [`Node`]s and their [`Group`]s, and decides how space is cut: the
//! [`Layout`] of a new group, and which repair an old one is [`Rebuild`]. It builds nothing itself.

#[cfg(feature = "unstable-internals")]
mod check;
mod group;
mod layout;
mod node;
mod order;
mod policy;
mod root;

pub(super) use group::Group;
pub(super) use layout::{Layout, is_last_level};
pub(super) use node::{CrossLink, LeafMut, Node, Trail};
pub(super) use policy::Rebuild;
pub(super) use root::{MAX_LIST, Root};
