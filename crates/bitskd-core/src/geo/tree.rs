//! The tree of places, and its updates.

use alloc::vec::Vec;
use core::fmt;

use super::{GeoError, Sphere, unit_vector};
use crate::meter::Unmetered;
use crate::{BlockedBitsTree, Shape};

/// A payload with the coordinates that it was given.
#[derive(Clone)]
pub(super) struct Place<T>(pub [f64; 2], pub T);

/// An entry is removed by its vector and payload, whichever coordinates gave that vector.
impl<T: PartialEq> PartialEq<T> for Place<T> {
    fn eq(&self, payload: &T) -> bool {
        self.1 == *payload
    }
}

/// An exact index of places on a sphere. See the [module](super) for how it works.
///
/// A place is `[longitude, latitude]` in degrees, and is returned as it was given. Entries may share a
/// place. Each method costs what its namesake on [`BlockedBitsTree`] does.
///
/// # Errors
///
/// A method that takes a place fails, and changes nothing, if the longitude is not finite or the latitude
/// is not from -90 to 90.
#[derive(Clone)]
pub struct GeoTree<T> {
    pub(super) vectors: BlockedBitsTree<f64, Place<T>, 3>,
    pub(super) sphere: Sphere,
}

impl<T> Default for GeoTree<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: fmt::Debug> fmt::Debug for GeoTree<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

/// The unit vector of each place. An error names its row.
pub(super) fn unit_vectors(places: impl Iterator<Item = [f64; 2]>) -> Result<Vec<[f64; 3]>, GeoError> {
    let mut vectors = Vec::with_capacity(places.size_hint().0);
    for (row, place) in places.enumerate() {
        vectors.push(unit_vector(place).map_err(|error| error.in_row(row))?);
    }
    Ok(vectors)
}

const NO_NAN: &str = "a unit vector has no NaN";

impl<T> GeoTree<T> {
    /// An empty tree on the Earth, whose distances are in metres.
    pub fn new() -> Self {
        Self::with_sphere(Sphere::EARTH)
    }

    /// An empty tree whose distances are in the unit of the sphere's radius.
    ///
    /// ```
    /// # use bitskd_core::geo::{GeoTree, Sphere};
    /// let mut sky = GeoTree::with_sphere(Sphere::new(1f64.to_degrees())?);
    /// sky.insert([101.3, -16.7], "Sirius")?;
    /// assert_eq!(sky.count_within([101.3, -15.0], 2.0)?, 1);
    /// # Ok::<(), bitskd_core::geo::GeoError>(())
    /// ```
    pub fn with_sphere(sphere: Sphere) -> Self {
        Self { vectors: BlockedBitsTree::with_shape(Shape::cube()), sphere }
    }

    /// Builds a tree on the Earth in bulk.
    pub fn from_entries(entries: impl IntoIterator<Item = ([f64; 2], T)>) -> Result<Self, GeoError> {
        let mut tree = Self::new();
        tree.try_extend(entries).map(|()| tree)
    }

    /// The sphere on which it measures.
    pub fn sphere(&self) -> Sphere {
        self.sphere
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.vectors.len()
    }

    /// Whether it has no entry.
    pub fn is_empty(&self) -> bool {
        self.vectors.is_empty()
    }

    /// Every entry, in no order.
    pub fn iter(&self) -> impl Iterator<Item = ([f64; 2], &T)> + Clone {
        self.vectors.iter().map(|(_, Place(place, payload))| (*place, payload))
    }

    /// Adds an entry.
    pub fn insert(&mut self, place: [f64; 2], payload: T) -> Result<(), GeoError> {
        self.vectors.insert(unit_vector(place)?, Place(place, payload)).expect(NO_NAN);
        Ok(())
    }

    /// Adds entries in bulk: all of them, or none.
    pub fn try_extend(&mut self, entries: impl IntoIterator<Item = ([f64; 2], T)>) -> Result<(), GeoError> {
        let entries = Vec::from_iter(entries.into_iter().map(|(place, payload)| Place(place, payload)));
        let vectors = unit_vectors(entries.iter().map(|entry| entry.0))?;
        self.vectors.try_extend(vectors.into_iter().zip(entries)).expect(NO_NAN);
        Ok(())
    }

    /// Removes one entry with this payload at this place, and returns the payload. The place may be
    /// named in another way than it was stored: by a longitude that is 360 more, say.
    pub fn remove(&mut self, place: [f64; 2], payload: &T) -> Result<Option<T>, GeoError>
    where
        T: PartialEq,
    {
        Ok(self.vectors.take_equal::<Unmetered, T>(&unit_vector(place)?, payload).map(|place| place.1))
    }

    /// Moves one entry with this payload, and tells whether there was one.
    pub fn relocate(&mut self, from: [f64; 2], to: [f64; 2], payload: &T) -> Result<bool, GeoError>
    where
        T: PartialEq,
    {
        unit_vector(to)?;
        self.remove(from, payload)?.map_or(Ok(false), |payload| self.insert(to, payload).map(|()| true))
    }

    /// Keeps only the entries for which `keep` is true.
    pub fn retain(&mut self, mut keep: impl FnMut([f64; 2], &mut T) -> bool) {
        self.vectors.retain(|_, Place(place, payload)| keep(*place, payload));
    }

    /// Removes every entry.
    pub fn clear(&mut self) {
        self.vectors.clear();
    }
}
