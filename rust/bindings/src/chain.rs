//! Questions about one chain.

use std::sync::{Mutex, MutexGuard, PoisonError};

use firstpassage_engine::{Complex, chain, route};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{
    Array, GraphArrays, NetworkArrays, NewArray, NewWide, WideArrays, mask, new_wide,
};
use crate::running::{Resources, run};

#[pyfunction]
pub fn reached<'py>(
    py: Python<'py>,
    graph: GraphArrays<'py>,
    starts: Array<'py, bool>,
    inner: Array<'py, bool>,
) -> PyResult<NewArray<'py, bool>> {
    let graph = graph.view()?;
    let (starts, inner) = (mask(&starts, graph)?, mask(&inner, graph)?);
    Ok(py.detach(|| graph.reached(starts, inner)).into_pyarray(py))
}

#[pyclass(frozen, module = "firstpassage._native")]
pub struct System(Mutex<route::System>);

impl System {
    /// Only ever called without the GIL, so that Python threads can share a system.
    pub fn locked(&self) -> MutexGuard<'_, route::System> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl System {
    #[new]
    fn new(
        py: Python<'_>,
        network: NetworkArrays<'_>,
        inner: Array<'_, bool>,
        resources: Resources,
    ) -> PyResult<Self> {
        let (network, inner) = (network.view()?, inner.as_slice()?);
        run(py, resources, |control| route::System::new(network, inner, control))
            .map(|s| Self(Mutex::new(s)))
    }

    fn cost(&self, py: Python<'_>) -> (f64, f64, f64, bool) {
        let cost = py.detach(|| self.locked().cost());
        (cost.factor_entries, cost.multiply_adds, cost.bytes, cost.wide)
    }

    fn times<'py>(
        &self,
        py: Python<'py>,
        network: NetworkArrays<'py>,
        resources: Resources,
    ) -> PyResult<NewWide<'py>> {
        let network = network.view()?;
        Ok(new_wide(py, &run(py, resources, |control| self.locked().times(network, control))?))
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        network: NetworkArrays<'py>,
        b: WideArrays<'py>,
        transposed: bool,
        resources: Resources,
    ) -> PyResult<NewWide<'py>> {
        let (network, b) = (network.view()?, b.to_vec()?);
        let x =
            run(py, resources, |control| self.locked().solve(network, &b, transposed, control))?;
        Ok(new_wide(py, &x))
    }

    fn transforms<'py>(
        &self,
        py: Python<'py>,
        network: NetworkArrays<'py>,
        start: WideArrays<'py>,
        columns: Vec<WideArrays<'py>>,
        points: (WideArrays<'py>, WideArrays<'py>),
        resources: Resources,
    ) -> PyResult<(NewWide<'py>, NewWide<'py>)> {
        let (network, start) = (network.view()?, start.to_vec()?);
        let columns = columns.iter().map(WideArrays::to_vec).collect::<PyResult<Vec<_>>>()?;
        let parts = points.0.to_vec()?.into_iter().zip(points.1.to_vec()?);
        let points: Vec<_> = parts.map(|(re, im)| Complex { re, im }).collect();
        let values = run(py, resources, |control| {
            self.locked().transforms(network, &start, &columns, &points, control)
        })?;
        let (re, im): (Vec<_>, Vec<_>) = values.iter().map(|value| (value.re, value.im)).unzip();
        Ok((new_wide(py, &re), new_wide(py, &im)))
    }
}

#[pyfunction]
pub fn reduce<'py>(
    py: Python<'py>,
    network: NetworkArrays<'py>,
    clocks: WideArrays<'py>,
    inner: Array<'py, bool>,
    kept: Array<'py, bool>,
    resources: Resources,
) -> PyResult<(NewArray<'py, u32>, NewArray<'py, u32>, NewWide<'py>, NewWide<'py>)> {
    let (network, clocks) = (network.view()?, clocks.to_vec()?);
    let (inner, kept) = (inner.as_slice()?, kept.as_slice()?);
    let gains =
        run(py, resources, |control| chain::reduce(network, &clocks, inner, kept, control))?;
    let (sources, dests) = (gains.sources.into_pyarray(py), gains.dests.into_pyarray(py));
    Ok((sources, dests, new_wide(py, &gains.rates), new_wide(py, &gains.clocks)))
}

#[pyfunction]
pub fn all_pairs<'py>(
    py: Python<'py>,
    network: NetworkArrays<'py>,
    clocks: WideArrays<'py>,
    resources: Resources,
) -> PyResult<NewWide<'py>> {
    let (network, clocks) = (network.view()?, clocks.to_vec()?);
    Ok(new_wide(py, &run(py, resources, |control| chain::all_pairs(network, &clocks, control))?))
}
