//! The lowest eigenvector of a pair of 3 × 3 symmetric matrices.

type Vector = [f64; 3];
type Matrix = [Vector; 3];

/// A vector is left out if less than this share of its square is new.
const DEPENDENT: f64 = 1e-10;

fn product(matrix: &Matrix, left: Vector, right: Vector) -> f64 {
    (0..3).flat_map(|i| (0..3).map(move |j| left[i] * matrix[i][j] * right[j])).sum()
}

fn combined(a: f64, left: Vector, b: f64, right: Vector) -> Vector {
    std::array::from_fn(|i| a * left[i] + b * right[i])
}

/// The `x` that minimises `x·Mx` with `x·Gx = 1`. Jacobi's rotations keep the digits of its small
/// components, which are all that a converging iteration still changes.
pub(super) fn lowest_vector(matrix: Matrix, gram: Matrix) -> Vector {
    let mut basis: Vec<Vector> = Vec::with_capacity(3);
    for axis in 0..3 {
        let mut vector = std::array::from_fn(|i| f64::from(i == axis));
        for &earlier in &basis {
            vector = combined(1.0, vector, -product(&gram, earlier, vector), earlier);
        }
        let square = product(&gram, vector, vector);
        if square > DEPENDENT * gram[axis][axis] {
            basis.push(vector.map(|entry| entry / square.sqrt()));
        }
    }
    let value = |vector: Vector| product(&matrix, vector, vector);
    for _sweep in 0..8 {
        for (i, j) in [(0, 1), (0, 2), (1, 2)] {
            let (Some(&left), Some(&right)) = (basis.get(i), basis.get(j)) else { continue };
            let coupling = product(&matrix, left, right);
            if coupling != 0.0 {
                let ratio = (value(right) - value(left)) / (2.0 * coupling);
                let tangent = ratio.signum() / (ratio.abs() + (1.0 + ratio * ratio).sqrt());
                let cosine = (1.0 + tangent * tangent).sqrt().recip();
                basis[i] = combined(cosine, left, -tangent * cosine, right);
                basis[j] = combined(tangent * cosine, left, cosine, right);
            }
        }
    }
    basis.into_iter().min_by(|&a, &b| value(a).total_cmp(&value(b))).unwrap_or([f64::NAN; 3])
}
