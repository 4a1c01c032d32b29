//! The engine's wide numbers for NumPy arrays, in one pass an operation, with NumPy's broadcasting.
//!
//! Python's mantissas are those of `frexp`, half the engine's. It also has infinities and NaN, which
//! behave as doubles do, and subnormal doubles on the way in and out.

use std::borrow::Cow;

use firstpassage_engine::Wide;
use numpy::ndarray::{Array1, ArrayD};
use numpy::{Element, IntoPyArray, PyArrayDyn, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::Array;

#[pyo3::pymodule(name = "wide", submodule)]
pub mod wide_module {
    #[pymodule_export]
    use super::{add, divide, less, multiply, narrow, normal, sum_by};
}

type Doubles<'py> = PyReadonlyArrayDyn<'py, f64>;
type New<'py, T = f64> = Bound<'py, PyArrayDyn<T>>;
type NewParts<'py> = PyResult<(New<'py>, New<'py>)>;

/// A mantissa and its exponent.
type Parts = [f64; 2];

/// Brings a subnormal double into the normal range.
const LIFT: Parts = [(1u128 << 64) as f64, 64.0];

#[inline(always)]
fn of_engine(number: Wide) -> Parts {
    [number.mantissa() * 0.5, number.exponent() + 1.0]
}

#[inline(always)]
fn normalized(value: f64, exponent: f64) -> Parts {
    if value.is_normal() {
        of_engine(Wide::new(value, exponent))
    } else if value.is_finite() {
        let [mantissa, exponent] = of_engine(Wide::new(value * LIFT[0], exponent - LIFT[1]));
        [mantissa.copysign(value), exponent]
    } else {
        [value, exponent]
    }
}

#[inline(always)]
fn added([a, a_exponent, b, b_exponent]: [f64; 4]) -> Parts {
    if (a + b).is_finite() {
        of_engine(Wide::new(a, a_exponent) + Wide::new(b, b_exponent))
    } else {
        [a + b, a_exponent.max(b_exponent)]
    }
}

/// In two exact factors, so that a subnormal result is rounded once and not flushed.
#[inline(always)]
fn narrowed([mantissa, exponent]: Parts) -> f64 {
    let exponent = exponent.clamp(-1100.0, 1100.0);
    let first = exponent.clamp(-900.0, 900.0);
    mantissa * Wide::new(1.0, first).narrow() * Wide::new(1.0, exponent - first).narrow()
}

/// The entries of some arrays in their joint shape. One that has a single entry keeps just that.
struct Joint<'a, const N: usize> {
    shape: Vec<usize>,
    entries: [Cow<'a, [f64]>; N],
}

impl<'a, const N: usize> Joint<'a, N> {
    fn new(arrays: [&'a Doubles<'_>; N]) -> PyResult<Self> {
        let mut shape = vec![1; arrays.iter().map(|array| array.ndim()).max().unwrap_or(0)];
        for array in arrays {
            for (joint, &own) in shape.iter_mut().rev().zip(array.shape().iter().rev()) {
                *joint = if own == 1 { *joint } else { own };
            }
        }
        let mut entries = arrays.map(|_| Cow::default());
        for (flat, array) in entries.iter_mut().zip(arrays) {
            *flat = if array.is_c_contiguous() && (array.len() == 1 || array.shape() == shape) {
                Cow::Borrowed(array.as_slice()?)
            } else {
                let view = array.as_array();
                let spread = view.broadcast(&shape[..]).ok_or_else(|| {
                    PyValueError::new_err(format!("{:?} does not fit {shape:?}", array.shape()))
                })?;
                spread.iter().copied().collect()
            };
        }
        Ok(Self { shape, entries })
    }

    #[inline(always)]
    fn rows(&self) -> impl Iterator<Item = [f64; N]> {
        let entries: [&[f64]; N] = std::array::from_fn(|k| &self.entries[k][..]);
        let strides = entries.map(|values| usize::from(values.len() > 1));
        let count: usize = self.shape.iter().product();
        (0..count).map(move |i| std::array::from_fn(|k| entries[k][i * strides[k]]))
    }

    fn shaped<'py, T: Element>(&self, py: Python<'py>, values: Vec<T>) -> New<'py, T> {
        let array = ArrayD::from_shape_vec(&self.shape[..], values);
        array.expect("each row gave one value").into_pyarray(py)
    }

    #[inline(always)]
    fn parts<'py>(&self, py: Python<'py>, of: impl Fn([f64; N]) -> Parts) -> NewParts<'py> {
        let (mantissas, exponents): (Vec<f64>, Vec<f64>) =
            self.rows().map(of).map(|[mantissa, exponent]| (mantissa, exponent)).unzip();
        Ok((self.shaped(py, mantissas), self.shaped(py, exponents)))
    }
}

#[derive(FromPyObject)]
struct Operand<'py>(Doubles<'py>, Doubles<'py>);

impl Operand<'_> {
    fn alone(&self) -> PyResult<Joint<'_, 2>> {
        Joint::new([&self.0, &self.1])
    }

    fn with<'a>(&'a self, other: &'a Self) -> PyResult<Joint<'a, 4>> {
        Joint::new([&self.0, &self.1, &other.0, &other.1])
    }
}

#[pyfunction]
fn normal<'py>(py: Python<'py>, x: Operand<'py>) -> NewParts<'py> {
    x.alone()?.parts(py, |[value, exponent]| normalized(value, exponent))
}

#[pyfunction]
fn narrow<'py>(py: Python<'py>, x: Operand<'py>) -> PyResult<New<'py>> {
    let joint = x.alone()?;
    Ok(joint.shaped(py, joint.rows().map(narrowed).collect()))
}

#[pyfunction]
fn add<'py>(py: Python<'py>, x: Operand<'py>, y: Operand<'py>) -> NewParts<'py> {
    x.with(&y)?.parts(py, added)
}

#[pyfunction]
fn multiply<'py>(py: Python<'py>, x: Operand<'py>, y: Operand<'py>) -> NewParts<'py> {
    x.with(&y)?.parts(py, |[a, a_power, b, b_power]| normalized(a * b, a_power + b_power))
}

#[pyfunction]
fn divide<'py>(py: Python<'py>, x: Operand<'py>, y: Operand<'py>) -> NewParts<'py> {
    x.with(&y)?.parts(py, |[a, a_power, b, b_power]| normalized(a / b, a_power - b_power))
}

#[pyfunction]
fn less<'py>(py: Python<'py>, x: Operand<'py>, y: Operand<'py>) -> PyResult<New<'py, bool>> {
    let joint = x.with(&y)?;
    let below = |[a, a_power, b, b_power]: [f64; 4]| added([a, a_power, -b, b_power])[0] < 0.0;
    Ok(joint.shaped(py, joint.rows().map(below).collect()))
}

/// The total of each of `groups`, where entry `k` belongs to `group[k]`.
#[pyfunction]
fn sum_by<'py>(
    py: Python<'py>,
    x: Operand<'py>,
    group: Array<'py, i64>,
    groups: usize,
) -> NewParts<'py> {
    let (terms, group) = (x.alone()?, group.as_slice()?);
    if terms.shape != [group.len()] || group.iter().any(|&own| own as u64 >= groups as u64) {
        return Err(PyValueError::new_err("each term needs one of the groups"));
    }
    let mut totals = vec![normalized(0.0, 0.0); groups];
    for ([mantissa, exponent], &own) in terms.rows().zip(group) {
        let total = &mut totals[own as usize];
        *total = added([total[0], total[1], mantissa, exponent]);
    }
    let part = |k: usize| totals.iter().map(|total| total[k]).collect::<Array1<_>>();
    Ok((part(0).into_dyn().into_pyarray(py), part(1).into_dyn().into_pyarray(py)))
}
