//! Rare samples.

use firstpassage_engine::ensemble::Key;
use firstpassage_engine::ensemble::tail::{self, Request};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::NewArray;
use crate::ensemble::Ensemble;
use crate::running::{Resources, run, run_reporting};

#[pymodule(name = "tails", submodule)]
pub mod tails_module {
    #[pymodule_export]
    use super::Itinerary;
}

/// The way into the tail of one ensemble, as its scouts found it.
#[pyclass(frozen, module = "firstpassage._native.tails")]
pub struct Itinerary {
    ensemble: Py<Ensemble>,
    steps: tail::Itinerary,
}

/// The fields of `Scouting` in `_solvers/tails.py`.
#[derive(FromPyObject)]
struct Scouting {
    seed: u64,
    stream: u32,
    log_down_to: f64,
    population: usize,
    slowness: f64,
}

#[pymethods]
impl Itinerary {
    #[new]
    fn new(
        py: Python<'_>,
        ensemble: Py<Ensemble>,
        scouting: Scouting,
        resources: Resources,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let Scouting { seed, stream, log_down_to, population, slowness } = scouting;
        let request = Request { key: Key { seed, stream }, log_down_to, population, slowness };
        let steps = run_reporting(py, resources, progress.as_ref(), |control| {
            tail::Itinerary::new(&ensemble.get().0, request, control)
        })?;
        Ok(Self { ensemble, steps })
    }

    fn levels<'py>(&self, py: Python<'py>) -> NewArray<'py, f64> {
        self.steps.levels().into_pyarray(py)
    }

    fn samples(&self, replicas: usize) -> usize {
        self.steps.samples(replicas)
    }

    fn follow<'py>(
        &self,
        py: Python<'py>,
        replicas: usize,
        resources: Resources,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<NewArray<'py, f64>> {
        let logs = run_reporting(py, resources, progress.as_ref(), |control| {
            self.steps.follow(&self.ensemble.get().0, replicas, control)
        })?;
        Ok(logs.into_pyarray(py))
    }

    fn challenge(
        &self,
        py: Python<'_>,
        level: f64,
        claimed: f64,
        resources: Resources,
    ) -> PyResult<f64> {
        run(py, resources, |control| {
            self.steps.challenge(&self.ensemble.get().0, level, claimed, control)
        })
    }
}
