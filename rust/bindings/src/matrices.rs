//! A user's sparse matrix, read in one pass.

use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Array, GraphArrays, NewArray};

/// Row offsets, destinations and values of the entries that are edges, and the diagonal.
type Parts<'py> = (NewArray<'py, u32>, NewArray<'py, u32>, NewArray<'py, f64>, NewArray<'py, f64>);

/// Takes the zeros and the diagonal out of compressed rows. `None` unless the columns of each rise.
#[pyfunction]
pub fn off_diagonal<'py>(
    py: Python<'py>,
    graph: GraphArrays<'py>,
    values: Array<'py, f64>,
) -> PyResult<Option<Parts<'py>>> {
    let (graph, values) = (graph.view()?, values.as_slice()?);
    if values.len() != graph.edge_count() {
        return Err(PyValueError::new_err("each entry needs one value"));
    }
    let (mut offsets, mut diagonal) = (vec![0; graph.states() + 1], vec![0.0; graph.states()]);
    let (mut dest, mut kept) = (vec![0; values.len()], vec![0.0; values.len()]);
    let mut length = 0;
    for row in 0..graph.states() {
        if !graph.neighbours(row).is_sorted_by(|earlier, later| earlier < later) {
            return Ok(None);
        }
        for (&column, &value) in graph.neighbours(row).iter().zip(&values[graph.edges(row)]) {
            (dest[length], kept[length]) = (column, value);
            if column as usize == row {
                diagonal[row] = value;
            } else {
                length += usize::from(value != 0.0);
            }
        }
        offsets[row + 1] = length as u32;
    }
    dest.truncate(length);
    kept.truncate(length);
    Ok(Some((
        offsets.into_pyarray(py),
        dest.into_pyarray(py),
        kept.into_pyarray(py),
        diagonal.into_pyarray(py),
    )))
}
