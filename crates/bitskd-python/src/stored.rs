//! The types in which a tree stores coordinates and ids. The rest of the binding has `f64` and `i64`.

use bitskd_core::Coord;

use crate::source::Memory;

pub trait Real: Coord {
    /// The nearest to `value`.
    fn rounded(value: f64) -> Self;
    /// The least that is not below `value`, and the greatest that is not above it.
    fn at_least(value: f64) -> Self;
    fn at_most(value: f64) -> Self;
    fn exactly(self) -> f64;
    /// The values, if they are of this type and lie end to end.
    fn flat(memory: Memory<'_>) -> Option<&[Self]>;
}

macro_rules! reals {
    ($($real:ty => $memory:ident),*) => {$(
        impl Real for $real {
            #[inline(always)]
            fn rounded(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn at_least(value: f64) -> Self {
                let nearest = Self::rounded(value);
                if nearest.exactly() < value { nearest.next_up() } else { nearest }
            }

            #[inline(always)]
            fn at_most(value: f64) -> Self {
                -Self::at_least(-value)
            }

            #[inline(always)]
            fn exactly(self) -> f64 {
                self.into()
            }

            fn flat(memory: Memory<'_>) -> Option<&[Self]> {
                if let Memory::$memory(values) = memory { Some(values) } else { None }
            }
        }
    )*};
}

reals!(f64 => Double, f32 => Single);

pub trait Id: Copy + Ord + Send + Sync + Into<i64> + 'static {
    /// The id must fit.
    fn narrowed(id: i64) -> Self;
    fn fits(id: i64) -> bool;
    /// Appends to `out` what `fill` appends to a list of this type.
    fn append<E>(out: &mut Vec<i64>, fill: impl FnOnce(&mut Vec<Self>) -> Result<(), E>) -> Result<(), E>
    where
        E: From<std::collections::TryReserveError>;
}

impl Id for i64 {
    #[inline(always)]
    fn narrowed(id: i64) -> Self {
        id
    }

    fn fits(_: i64) -> bool {
        true
    }

    #[inline(always)]
    fn append<E>(out: &mut Vec<i64>, fill: impl FnOnce(&mut Vec<Self>) -> Result<(), E>) -> Result<(), E> {
        fill(out)
    }
}

impl Id for u32 {
    #[inline(always)]
    fn narrowed(id: i64) -> Self {
        id as Self
    }

    fn fits(id: i64) -> bool {
        Self::try_from(id).is_ok()
    }

    fn append<E>(out: &mut Vec<i64>, fill: impl FnOnce(&mut Vec<Self>) -> Result<(), E>) -> Result<(), E>
    where
        E: From<std::collections::TryReserveError>,
    {
        let mut ids = Vec::new();
        fill(&mut ids)?;
        out.try_reserve(ids.len())?;
        out.extend(ids.into_iter().map(i64::from));
        Ok(())
    }
}
