//! The queries of a tree of places. Each converts its arguments, asks the tree of vectors, and converts back.

use alloc::vec::Vec;

use super::tree::{Place, unit_vectors};
use super::{GeoError, GeoTree, GeoWindow, unit_vector};
use crate::blocked::Lists;
use crate::metric::Euclidean;
use crate::{Neighbor, Window};

/// An entry with its distance from a place.
#[derive(Debug, PartialEq)]
pub struct GeoNeighbor<'a, T> {
    /// Its longitude and latitude, as they were given.
    pub point: [f64; 2],
    /// What it holds.
    pub payload: &'a T,
    /// Along the surface. A ball of this radius holds the entry.
    pub distance: f64,
}

impl<T> Copy for GeoNeighbor<'_, T> {}

impl<T> Clone for GeoNeighbor<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

type Found<'a, T> = Neighbor<'a, f64, Place<T>, 3>;

impl<T> GeoTree<T> {
    fn neighbor<'a>(&self, near: &Found<'a, T>) -> GeoNeighbor<'a, T> {
        let Place(point, payload) = near.payload;
        GeoNeighbor { point: *point, payload, distance: self.sphere.arc(near.distance()) }
    }

    /// The entries in a window, in no order.
    pub fn range(&self, window: &GeoWindow) -> impl Iterator<Item = ([f64; 2], &T)> + use<'_, T> {
        let (window, (low, high)) = (*window, window.vector_bounds());
        let near =
            self.vectors.range(&Window::new(low, high)).map(|(_, Place(place, payload))| (*place, payload));
        near.filter(move |(place, _)| window.contains(*place))
    }

    /// The number of entries in a window. It looks at each of them.
    pub fn count(&self, window: &GeoWindow) -> usize {
        self.range(window).count()
    }

    /// The nearest entry. Ties are broken in no set way.
    pub fn nearest_one(&self, place: [f64; 2]) -> Result<Option<GeoNeighbor<'_, T>>, GeoError> {
        Ok(self.vectors.nearest_one(&unit_vector(place)?).map(|near| self.neighbor(&near)))
    }

    /// At most `n` entries, nearest first.
    pub fn nearest_n(&self, place: [f64; 2], n: usize) -> Result<Vec<GeoNeighbor<'_, T>>, GeoError> {
        self.nearest_n_within(place, n, f64::INFINITY)
    }

    /// [`nearest_n`](Self::nearest_n), among the entries within `radius`.
    pub fn nearest_n_within(
        &self,
        place: [f64; 2],
        n: usize,
        radius: f64,
    ) -> Result<Vec<GeoNeighbor<'_, T>>, GeoError> {
        let found =
            self.vectors.by(Euclidean).up_to(self.sphere.chord(radius)).nearest_n(&unit_vector(place)?, n);
        Ok(found.iter().map(|near| self.neighbor(near)).collect())
    }

    /// Every entry, nearest first. It searches only as far as it is read.
    pub fn nearest(&self, place: [f64; 2]) -> Result<impl Iterator<Item = GeoNeighbor<'_, T>>, GeoError> {
        Ok(self.vectors.nearest(&unit_vector(place)?).map(|near| self.neighbor(&near)))
    }

    /// The entries at a distance of `radius` or less, in no order. A radius that reaches the antipode
    /// holds them all, and a negative one or NaN holds none.
    pub fn within(
        &self,
        place: [f64; 2],
        radius: f64,
    ) -> Result<impl Iterator<Item = GeoNeighbor<'_, T>>, GeoError> {
        Ok(self
            .vectors
            .within(&unit_vector(place)?, self.sphere.chord(radius))
            .map(|near| self.neighbor(&near)))
    }

    /// The number of entries [`within`](Self::within) `radius`.
    pub fn count_within(&self, place: [f64; 2], radius: f64) -> Result<usize, GeoError> {
        Ok(self.vectors.count_within(&unit_vector(place)?, self.sphere.chord(radius)))
    }

    /// Visits each unordered pair of entries within `radius` of each other once, with their distance.
    pub fn for_each_pair<'a>(&'a self, radius: f64, mut visit: impl FnMut(&'a T, &'a T, f64)) {
        let chord = self.sphere.chord(radius);
        self.vectors.for_each_pair_distance(chord, |a, b, chord| visit(&a.1, &b.1, self.sphere.arc(chord)));
    }

    /// Visits each pair of an entry of this tree and one of `other` within `radius`, with their distance.
    /// Both are measured on this tree's sphere.
    pub fn for_each_pair_with<'a, U>(
        &'a self,
        other: &'a GeoTree<U>,
        radius: f64,
        mut visit: impl FnMut(&'a T, &'a U, f64),
    ) {
        self.vectors.for_each_pair_distance_with(&other.vectors, self.sphere.chord(radius), |a, b, chord| {
            visit(&a.1, &b.1, self.sphere.arc(chord));
        });
    }

    /// Visits each payload with its `n` nearest other entries, nearest first.
    pub fn for_each_nearest<'a>(&'a self, n: usize, visit: impl FnMut(&'a T, &[GeoNeighbor<'a, T>])) {
        self.vectors.for_each_nearest(n, self.converting(visit));
    }

    /// Visits each payload with the other entries within `radius`, nearest first.
    pub fn for_each_neighborhood<'a>(&'a self, radius: f64, visit: impl FnMut(&'a T, &[GeoNeighbor<'a, T>])) {
        self.vectors.for_each_neighborhood(self.sphere.chord(radius), self.converting(visit));
    }

    fn converting<'a>(
        &'a self,
        mut visit: impl FnMut(&'a T, &[GeoNeighbor<'a, T>]),
    ) -> impl FnMut(&'a Place<T>, &[Found<'a, T>]) {
        let mut converted = Vec::new();
        move |Place(_, payload), others| {
            converted.clear();
            converted.extend(others.iter().map(|near| self.neighbor(near)));
            visit(payload, &converted);
        }
    }

    /// See [`BlockedBitsTree::clusters`](crate::BlockedBitsTree::clusters).
    pub fn clusters(&self, radius: f64, min_points: usize) -> Vec<(&T, Option<usize>)> {
        let labels = self.vectors.clusters(self.sphere.chord(radius), min_points);
        labels.into_iter().map(|(Place(_, payload), label)| (payload, label)).collect()
    }
}

impl<T: Sync> GeoTree<T> {
    /// See [`Batches::spanning_tree`](crate::blocked::Batches::spanning_tree).
    pub fn spanning_tree(&self, min_points: usize) -> Vec<(f64, &T, &T)> {
        let edges = self.vectors.batch().spanning_tree(min_points);
        edges.into_iter().map(|(chord, a, b)| (self.sphere.arc(chord), &a.1, &b.1)).collect()
    }

    /// See [`Batches::farthest_points`](crate::blocked::Batches::farthest_points).
    pub fn farthest_points(&self, count: usize, start: [f64; 2]) -> Result<Vec<([f64; 2], &T)>, GeoError> {
        let picks = self.vectors.batch().farthest_points(count, &unit_vector(start)?);
        Ok(picks.into_iter().map(|(_, Place(place, payload))| (*place, payload)).collect())
    }
}

impl<T: Clone + Send + Sync> GeoTree<T> {
    /// For each place, the distances and payloads of its [`nearest_n`](Self::nearest_n). For many places,
    /// this is several times as fast as a loop.
    pub fn nearest_batch(&self, places: &[[f64; 2]], n: usize) -> Result<Lists<(f64, T)>, GeoError> {
        Ok(self.along_surface(self.vectors.batch().nearest(&unit_vectors(places.iter().copied())?, n)))
    }

    /// For each place, the distances and payloads of the entries [`within`](Self::within) `radius`.
    pub fn within_batch(&self, places: &[[f64; 2]], radius: f64) -> Result<Lists<(f64, T)>, GeoError> {
        let vectors = unit_vectors(places.iter().copied())?;
        Ok(self.along_surface(self.vectors.batch().within_distances(&vectors, self.sphere.chord(radius))))
    }

    fn along_surface(&self, lists: Lists<(f64, Place<T>)>) -> Lists<(f64, T)> {
        lists.map(|(chord, Place(_, payload))| (self.sphere.arc(chord), payload))
    }
}
