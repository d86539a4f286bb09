//! The proportions of the windows that a tree should expect.

use crate::error::ShapeError;

/// The proportions of the windows that a [`BlockedBitsTree`](crate::BlockedBitsTree) should expect.
/// It cuts space into cells of those proportions. A shape changes speed, never answers.
///
/// | Your axes | Shape |
/// |---|---|
/// | have unrelated units, like the columns of a table | [`any`](Self::any), the default |
/// | share one unit, or you ask for distances | [`cube`](Self::cube) |
/// | are asked for in windows of known proportions | [`sides`](Self::sides) |
///
/// ```
/// use bitskd_core::{BlockedBitsTree, Shape};
///
/// let tiles = Shape::sides([50.0, 50.0, 0.1])?;
/// assert_eq!(BlockedBitsTree::<f64, u32, 3>::with_shape(tiles).shape(), tiles);
/// assert!(Shape::sides([1.0, 0.0]).is_err());
/// # Ok::<(), bitskd_core::ShapeError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape<const K: usize> {
    sides: Option<[f64; K]>,
}

/// No side is NaN.
impl<const K: usize> Eq for Shape<K> {}

impl<const K: usize> Shape<K> {
    /// For axes whose units are unrelated. Each is cut equally often, whatever its extent.
    pub const fn any() -> Self {
        Self { sides: None }
    }

    /// For axes that share one unit: distances, map views, collisions.
    pub const fn cube() -> Self {
        Self { sides: Some([1.0; K]) }
    }

    /// For windows of about these proportions. Only the ratios of the sides matter.
    ///
    /// # Errors
    ///
    /// Unless every side is finite and positive.
    pub fn sides(sides: [f64; K]) -> Result<Self, ShapeError> {
        match sides.iter().position(|&side| !(side > 0.0 && side.is_finite())) {
            Some(axis) => Err(ShapeError::new(axis, sides[axis])),
            None => Ok(Self { sides: Some(sides) }),
        }
    }

    /// The sides, or `None` for [`any`](Self::any).
    pub const fn proportions(&self) -> Option<[f64; K]> {
        self.sides
    }
}

impl<const K: usize> Default for Shape<K> {
    fn default() -> Self {
        Self::any()
    }
}
