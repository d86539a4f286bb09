//! The few loops to which vector code is unrolled, so that it can take its metric at run time.

use crate::metric::Norm;

/// The loop that adds the gaps up. The plain ones are for Euclidean distances that neither wrap round nor
/// leave out a base, which is nearly all of them. Two of those are unrolled, for two and three axes.
#[derive(Clone, Copy)]
pub(crate) enum Form {
    PlainSquares2,
    PlainSquares3,
    PlainSquares,
    Squares,
    Sum,
    Greatest,
}

impl Form {
    /// For axes that neither wrap round nor leave out a base.
    #[inline(always)]
    pub fn of(norm: Norm, axes: usize) -> Self {
        match (norm, axes) {
            (Norm::Squares, 2) => Self::PlainSquares2,
            (Norm::Squares, 3) => Self::PlainSquares3,
            (Norm::Squares, _) => Self::PlainSquares,
            _ => Self::general(norm),
        }
    }

    /// For any axes.
    #[inline(always)]
    pub fn general(norm: Norm) -> Self {
        match norm {
            Norm::Squares => Self::Squares,
            Norm::Sum => Self::Sum,
            _ => Self::Greatest,
        }
    }

    #[inline(always)]
    pub fn is_plain(self) -> bool {
        matches!(self, Self::PlainSquares2 | Self::PlainSquares3 | Self::PlainSquares)
    }

    /// The `count` of the axes, as a constant if the form has one.
    #[inline(always)]
    pub fn axes(self, count: usize) -> usize {
        match self {
            Self::PlainSquares2 => 2,
            Self::PlainSquares3 => 3,
            _ => count,
        }
    }
}

/// Evaluates `$body` with `$form` as a constant, so that no loop in it asks which form it is.
macro_rules! with_form {
    ($value:expr, |$form:ident| $body:expr) => {
        with_form!($value, $form, $body; PlainSquares2 PlainSquares3 PlainSquares Squares Sum Greatest)
    };
    ($value:expr, $form:ident, $body:expr; $($variant:ident)*) => {
        match $value {
            $(Form::$variant => {
                let $form = Form::$variant;
                $body
            })*
        }
    };
}
pub(crate) use with_form;
