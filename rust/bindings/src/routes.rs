//! Linear systems of one chain, by whichever route suits each class.

use std::sync::{Mutex, MutexGuard, PoisonError};

use firstpassage_engine::Wide;
use firstpassage_engine::route::{self, Ladder, Method};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{
    Array, GraphArrays, NetworkArrays, NewArray, NewWide, WideArrays, mask, new_wide,
};
use crate::running::{Resources, run};

/// The last two names are for tests, which force a route on small chains.
fn method_named(name: &str) -> PyResult<Method> {
    match name {
        "auto" => Ok(Method::Auto),
        "eliminate" => Ok(Method::Eliminate),
        "iterate" => Ok(Method::Iterate),
        "only Krylov" => Ok(Method::Only(Ladder { krylov: true, coarsest: None })),
        "only aggregation" => Ok(Method::Only(Ladder { krylov: false, coarsest: Some(2) })),
        _ => Err(PyValueError::new_err(format!("unknown method {name:?}"))),
    }
}

#[pyclass(frozen, get_all, module = "firstpassage._native")]
pub struct Report {
    /// The classes and the states that each route solved, by its name.
    classes: Vec<usize>,
    states: Vec<usize>,
    routes: Vec<&'static str>,
    bound: f64,
}

impl From<route::Report> for Report {
    fn from(report: route::Report) -> Self {
        let (classes, states) = report.routes.values().copied().unzip();
        let routes = report.routes.keys().map(|route| route.name()).collect();
        Self { classes, states, routes, bound: report.bound }
    }
}

#[pyclass(frozen, module = "firstpassage._native")]
pub struct Solver(Mutex<route::Solver>);

impl Solver {
    /// Only ever called without the GIL, so that Python threads can share a solver.
    fn locked(&self) -> MutexGuard<'_, route::Solver> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Solver {
    #[new]
    #[pyo3(signature = (network, inner, method, resources, known=None))]
    fn new(
        py: Python<'_>,
        network: NetworkArrays<'_>,
        inner: Array<'_, bool>,
        method: &str,
        resources: Resources,
        known: Option<&Classes>,
    ) -> PyResult<Self> {
        let (network, inner, method) = (network.view()?, inner.as_slice()?, method_named(method)?);
        run(py, resources, |_| {
            route::Solver::new(network, inner, known.map(|known| &known.0), method)
        })
        .map(|s| Self(Mutex::new(s)))
    }

    fn is_direct(
        &self,
        py: Python<'_>,
        network: NetworkArrays<'_>,
        resources: Resources,
    ) -> PyResult<bool> {
        let network = network.view()?;
        run(py, resources, |control| self.locked().is_direct(network, control))
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        network: NetworkArrays<'py>,
        columns: Vec<WideArrays<'py>>,
        transposed: bool,
        tolerance: f64,
        resources: Resources,
    ) -> PyResult<(Vec<NewWide<'py>>, Report)> {
        let network = network.view()?;
        let columns = columns.iter().map(WideArrays::to_vec).collect::<PyResult<_>>()?;
        let (solutions, report) = run(py, resources, |control| {
            self.locked().solve(network, columns, transposed, tolerance, control)
        })?;
        Ok((solutions.iter().map(|x| new_wide(py, x)).collect(), report.into()))
    }

    fn arrivals<'py>(
        &self,
        py: Python<'py>,
        network: NetworkArrays<'py>,
        goals: Vec<Array<'py, bool>>,
        tolerance: f64,
        resources: Resources,
    ) -> PyResult<(Vec<NewWide<'py>>, Report)> {
        let network = network.view()?;
        let goals = goals.iter().map(|goal| goal.as_slice()).collect::<Result<Vec<_>, _>>()?;
        let (chances, report) = run(py, resources, |control| {
            self.locked().arrivals(network, &goals, tolerance, control)
        })?;
        Ok((chances.iter().map(|x| new_wide(py, x)).collect(), report.into()))
    }
}

#[pyclass(frozen, module = "firstpassage._native")]
pub struct Classes(route::Classes);

#[pymethods]
impl Classes {
    #[new]
    fn new(py: Python<'_>, graph: GraphArrays<'_>) -> PyResult<Self> {
        let graph = graph.view()?;
        Ok(Self(py.detach(|| route::Classes::new(graph, |_| true))))
    }

    #[staticmethod]
    fn with_fates<'py>(
        py: Python<'py>,
        graph: GraphArrays<'py>,
        target: Array<'py, bool>,
        avoid: Array<'py, bool>,
    ) -> PyResult<(Self, NewArray<'py, u8>)> {
        let graph = graph.view()?;
        let (target, avoid) = (mask(&target, graph)?, mask(&avoid, graph)?);
        let (classes, fates) = py.detach(|| route::Classes::with_fates(graph, target, avoid));
        Ok((Self(classes), fates.into_pyarray(py)))
    }

    fn members<'py>(&self, py: Python<'py>) -> NewArray<'py, u32> {
        self.0.members().into_pyarray(py)
    }

    /// `graph` is the one whose classes these are.
    fn closed<'py>(
        &self,
        py: Python<'py>,
        graph: GraphArrays<'py>,
    ) -> PyResult<NewArray<'py, bool>> {
        let (graph, classes) = (graph.view()?, 0..self.0.count());
        Ok(PyArray1::from_iter(py, classes.map(|class| self.0.is_closed(graph, class))))
    }

    fn stationary<'py>(
        &self,
        py: Python<'py>,
        network: NetworkArrays<'py>,
        method: &str,
        tolerance: f64,
        resources: Resources,
    ) -> PyResult<(NewWide<'py>, Report)> {
        let (network, method) = (network.view()?, method_named(method)?);
        let (law, report) = run(py, resources, |control| {
            route::stationary(network, &self.0, method, tolerance, control)
        })?;
        Ok((new_wide(py, &law), report.into()))
    }
}

/// `W x`, or `Wᵀ x`.
#[pyfunction]
pub fn product<'py>(
    py: Python<'py>,
    network: NetworkArrays<'py>,
    x: WideArrays<'py>,
    transposed: bool,
) -> PyResult<NewWide<'py>> {
    let (network, x, zero) = (network.view()?, x.to_vec()?, Wide::new(0.0, 0.0));
    if x.len() != network.graph.states() {
        return Err(PyValueError::new_err("a vector needs one entry for each state"));
    }
    let mut sums = vec![zero; x.len()];
    py.detach(|| {
        for (state, &value) in x.iter().enumerate() {
            if transposed {
                network.spread_row(state, value, &mut sums);
            } else {
                sums[state] = network.row_sum(state, &x, zero);
            }
        }
    });
    Ok(new_wide(py, &sums))
}

/// `Wout`.
#[pyfunction]
pub fn totals<'py>(py: Python<'py>, network: NetworkArrays<'py>) -> PyResult<NewWide<'py>> {
    let network = network.view()?;
    let totals: Vec<Wide> = (0..network.graph.states()).map(|state| network.total(state)).collect();
    Ok(new_wide(py, &totals))
}

#[pyfunction]
pub fn flow_bound(
    py: Python<'_>,
    network: NetworkArrays<'_>,
    guess: WideArrays<'_>,
    resources: Resources,
) -> PyResult<f64> {
    let (network, guess) = (network.view()?, guess.to_vec()?);
    run(py, resources, |control| route::flow_bound(network, &guess, control))
}
