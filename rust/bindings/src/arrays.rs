//! NumPy arrays as the engine's types.

use firstpassage_engine::{Graph, Network, Wide};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::running::to_python;

pub type Array<'py, T> = PyReadonlyArray1<'py, T>;
pub type NewArray<'py, T> = Bound<'py, PyArray1<T>>;

/// Row offsets and destinations.
#[derive(FromPyObject)]
pub struct GraphArrays<'py>(Array<'py, u32>, Array<'py, u32>);

impl GraphArrays<'_> {
    pub fn view(&self) -> PyResult<Graph<'_>> {
        Graph::new(self.0.as_slice()?, self.1.as_slice()?).map_err(to_python)
    }
}

/// A graph, mantissas and perhaps exponents.
#[derive(FromPyObject)]
pub struct NetworkArrays<'py>(GraphArrays<'py>, Array<'py, f64>, Option<Array<'py, f64>>);

impl NetworkArrays<'_> {
    pub fn view(&self) -> PyResult<Network<'_>> {
        let exponents = self.2.as_ref().map(|exponents| exponents.as_slice()).transpose()?;
        Network::new(self.0.view()?, self.1.as_slice()?, exponents).map_err(to_python)
    }
}

/// Mantissas and exponents.
#[derive(FromPyObject)]
pub struct WideArrays<'py>(Array<'py, f64>, Array<'py, f64>);

impl WideArrays<'_> {
    pub fn to_vec(&self) -> PyResult<Vec<Wide>> {
        let (mantissas, exponents) = (self.0.as_slice()?, self.1.as_slice()?);
        if mantissas.len() != exponents.len() || !mantissas.iter().all(|m| m.is_finite()) {
            return Err(PyValueError::new_err("each finite mantissa needs one exponent"));
        }
        Ok(mantissas.iter().zip(exponents).map(|(&m, &e)| Wide::new(m, e)).collect())
    }
}

pub type NewWide<'py> = (NewArray<'py, f64>, NewArray<'py, f64>);

/// With mantissas as `frexp` gives them, which is how Python keeps them.
pub fn new_wide<'py>(py: Python<'py>, values: &[Wide]) -> NewWide<'py> {
    let mantissas = PyArray1::from_iter(py, values.iter().map(|value| value.mantissa() * 0.5));
    (mantissas, PyArray1::from_iter(py, values.iter().map(|value| value.exponent() + 1.0)))
}

/// A mask with one entry for each state.
pub fn mask<'a>(array: &'a Array<'_, bool>, graph: Graph<'_>) -> PyResult<&'a [bool]> {
    let mask = array.as_slice()?;
    if mask.len() == graph.states() {
        Ok(mask)
    } else {
        Err(PyValueError::new_err("a mask needs one entry for each state"))
    }
}
