//! Why a passage is slow.

use firstpassage_engine::chain::{self, Slopes, Weights};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arrays::{Array, GraphArrays, NetworkArrays, NewArray, NewWide, WideArrays, new_wide};
use crate::running::{Resources, run};

#[pyo3::pymodule(name = "explain", submodule)]
pub mod explain_module {
    #[pymodule_export]
    use super::{Pathways, own_occupations, pathways, slopes};
}

#[pyfunction]
#[pyo3(signature = (network, inner, goal, weights, resources, *, from_start))]
fn slopes<'py>(
    py: Python<'py>,
    network: NetworkArrays<'py>,
    inner: Array<'py, bool>,
    goal: Option<Array<'py, bool>>,
    weights: WideArrays<'py>,
    resources: Resources,
    from_start: bool,
) -> PyResult<NewArray<'py, f64>> {
    let weights = weights.to_vec()?;
    let question = Slopes {
        network: network.view()?,
        inner: inner.as_slice()?,
        goal: goal.as_ref().map(|goal| goal.as_slice()).transpose()?,
        weights: if from_start { Weights::Start(&weights) } else { Weights::Given(&weights) },
    };
    Ok(run(py, resources, |control| question.compute(control))?.into_pyarray(py))
}

#[pyfunction]
fn own_occupations<'py>(
    py: Python<'py>,
    network: NetworkArrays<'py>,
    inner: Array<'py, bool>,
    resources: Resources,
) -> PyResult<NewWide<'py>> {
    let (network, inner) = (network.view()?, inner.as_slice()?);
    let times = run(py, resources, |control| chain::own_occupations(network, inner, control))?;
    Ok(new_wide(py, &times))
}

#[pyclass(frozen, get_all, module = "firstpassage._native.explain")]
pub struct Pathways {
    states: Py<PyArray1<u32>>,
    ends: Py<PyArray1<u64>>,
    flows: Py<PyArray1<f64>>,
}

#[pyfunction]
#[pyo3(signature = (graph, flows, resources, *, source, target, wanted, most))]
#[allow(clippy::too_many_arguments, reason = "Python passes them by name")]
fn pathways<'py>(
    py: Python<'py>,
    graph: GraphArrays<'py>,
    flows: Array<'py, f64>,
    resources: Resources,
    source: Array<'py, bool>,
    target: Array<'py, bool>,
    wanted: f64,
    most: usize,
) -> PyResult<Pathways> {
    let (graph, flows) = (graph.view()?, flows.as_slice()?);
    let sets = (source.as_slice()?, target.as_slice()?);
    let found =
        run(py, resources, |control| chain::pathways(graph, flows, sets, (wanted, most), control))?;
    Ok(Pathways {
        states: found.states.into_pyarray(py).unbind(),
        ends: found.ends.into_pyarray(py).unbind(),
        flows: found.flows.into_pyarray(py).unbind(),
    })
}
