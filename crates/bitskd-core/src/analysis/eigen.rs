//! The eigenvalues of a covariance matrix, and the eigenvector of the least.
//!
//! Each is right to a few roundings of the greatest eigenvalue, also where some are equal.

use alloc::vec::Vec;

use crate::math::sqrt;

type Vector = [f64; 3];

/// Sets `values` to the eigenvalues of a symmetric `matrix`, in any order, and `least` to a unit eigenvector of the
/// least. The trace of the matrix is about 1. Once `stop` returns true, the answer is of no use.
pub(super) fn solve(matrix: &mut [f64], values: &mut [f64], least: &mut [f64], stop: &dyn Fn() -> bool) {
    match *matrix {
        [xx, xy, _, yy] => {
            let plane = Plane::of(xx, xy, yy);
            values.copy_from_slice(&plane.values);
            least.copy_from_slice(&plane.least);
        }
        [xx, xy, xz, _, yy, yz, _, _, zz] => {
            solve_in_space([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]], values, least)
        }
        _ => rotate_until_diagonal(matrix, values, least, stop),
    }
}

/// The answer for a 2 by 2 matrix.
struct Plane {
    /// The lesser first.
    values: [f64; 2],
    least: [f64; 2],
}

impl Plane {
    #[inline(always)]
    fn of(xx: f64, xy: f64, yy: f64) -> Self {
        let middle = (xx + yy) / 2.0;
        let half_gap = (xx - yy) / 2.0;
        let spread = sqrt(half_gap * half_gap + xy * xy);
        // Of the two rows that give the vector, this takes the one in which nothing cancels.
        let long = half_gap.abs() + spread;
        let direction = choose(half_gap >= 0.0, [-xy, long], [long, -xy]);
        let scale = 1.0 / sqrt(xy * xy + long * long);
        let least = if spread > 1e-100 { direction.map(|part| part * scale) } else { [0.0, 1.0] };
        Self { values: [middle - spread, middle + spread], least }
    }
}

/// The formula for the roots of a cubic loses half the digits of two that are close. So it is used only for the
/// eigenvalue that lies furthest from the others, and those come from the plane across its vector.
#[inline(always)]
fn solve_in_space(matrix: [Vector; 3], values: &mut [f64], least: &mut [f64]) {
    let [x, y, z] = loneliest_vector(matrix);
    let apart = unit([x, y, z]);
    let across = unit(choose(x.abs() > y.abs(), [-z, 0.0, x], [0.0, z, -y]));
    let along = cross(apart, across);
    let form = |a: Vector, b: Vector| dot(a, matrix.map(|row| dot(row, b)));
    let plane = Plane::of(form(across, across), form(along, across), form(along, along));
    let value = form(apart, apart);
    let in_plane: Vector =
        core::array::from_fn(|axis| plane.least[0] * across[axis] + plane.least[1] * along[axis]);
    values.copy_from_slice(&[value, plane.values[0], plane.values[1]]);
    least.copy_from_slice(&choose(value <= plane.values[0], apart, in_plane));
}

/// It may have any length.
#[inline(always)]
fn loneliest_vector(matrix: [Vector; 3]) -> Vector {
    let shifted = |mut matrix: [Vector; 3], by: f64| {
        (0..3).for_each(|axis| matrix[axis][axis] -= by);
        matrix
    };
    let centred = shifted(matrix, (matrix[0][0] + matrix[1][1] + matrix[2][2]) / 3.0);
    let spread = sqrt(centred.iter().map(|&row| dot(row, row)).sum::<f64>() / 6.0);
    if spread < 1e-14 {
        return [0.0, 0.0, 1.0];
    }
    // The eigenvalues of this are the roots of x^3 - 3x = its determinant, which is from -2 to 2.
    let scale = 1.0 / spread;
    let scaled = centred.map(|row| row.map(|value| value * scale));
    let determinant = dot(scaled[0], cross(scaled[1], scaled[2]));
    let size = determinant.abs();
    // A polynomial that is fitted to the greatest root has seven of its digits. One of Newton's steps doubles them.
    let square = size * size;
    let guess = (1.732_050_960 + 0.166_658_625 * size)
        + square * (-0.023_987_033 + 0.005_942_777 * size)
        + square * square * (-0.001_564_007 + 0.000_315_947 * size - 0.000_032_009 * square);
    let root = (2.0 * guess * guess * guess + size) / (3.0 * guess * guess - 3.0);
    let [a, b, c] = shifted(scaled, root.copysign(determinant));
    let longer = |a: Vector, b: Vector| choose(dot(a, a) >= dot(b, b), a, b);
    longer(longer(cross(a, b), cross(b, c)), cross(c, a))
}

/// Without a branch, which would go either way.
#[inline(always)]
fn choose<const K: usize>(is_first: bool, first: [f64; K], second: [f64; K]) -> [f64; K] {
    let mask = u64::from(is_first).wrapping_neg();
    core::array::from_fn(|axis| f64::from_bits(first[axis].to_bits() & mask | second[axis].to_bits() & !mask))
}

#[inline(always)]
fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[inline(always)]
fn unit(vector: Vector) -> Vector {
    let scale = 1.0 / sqrt(dot(vector, vector));
    vector.map(|part| part * scale)
}

/// Jacobi's method, for any dimension: each rotation makes one element off the diagonal zero.
fn rotate_until_diagonal(matrix: &mut [f64], values: &mut [f64], least: &mut [f64], stop: &dyn Fn() -> bool) {
    const NEGLIGIBLE: f64 = 1e-18;
    /// About ten are needed.
    const MOST_SWEEPS: usize = 64;
    /// From this many dimensions on, one matrix takes long enough to look whether to stop.
    const SLOW: usize = 16;
    let k = values.len();
    let mut vectors = Vec::from_iter((0..k * k).map(|at| f64::from(at % (k + 1) == 0)));
    for _ in 0..MOST_SWEEPS {
        let mut is_diagonal = true;
        for p in 0..k {
            if k >= SLOW && stop() {
                return;
            }
            for q in p + 1..k {
                let element = matrix[p * k + q];
                if element.abs() > NEGLIGIBLE {
                    is_diagonal = false;
                    let slope = (matrix[q * k + q] - matrix[p * k + p]) / (2.0 * element);
                    let tangent = 1f64.copysign(slope) / (slope.abs() + sqrt(slope * slope + 1.0));
                    let cosine = 1.0 / sqrt(tangent * tangent + 1.0);
                    let rotate = |cells: &mut [f64], a: usize, b: usize| {
                        let old = cells[a];
                        cells[a] = cosine * (old - tangent * cells[b]);
                        cells[b] = cosine * (cells[b] + tangent * old);
                    };
                    (0..k).for_each(|column| rotate(matrix, p * k + column, q * k + column));
                    (0..k).for_each(|row| rotate(matrix, row * k + p, row * k + q));
                    (0..k).for_each(|axis| rotate(&mut vectors, p * k + axis, q * k + axis));
                    matrix[p * k + q] = 0.0;
                    matrix[q * k + p] = 0.0;
                }
            }
        }
        if is_diagonal {
            break;
        }
    }
    values.iter_mut().zip(matrix.iter().step_by(k + 1)).for_each(|(value, &element)| *value = element);
    let row = (0..k).min_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0);
    least.copy_from_slice(&vectors[row * k..][..k]);
}
