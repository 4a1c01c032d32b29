//! Laws of disorder and the sample loop.

use std::sync::Arc;

use firstpassage_engine::Level;
use firstpassage_engine::ensemble::{
    self, Couplings, Field, FieldShape, Key, Method, Model, Observable, Rule, Samples, Term,
};
use numpy::{IntoPyArray, PyReadwriteArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Array, GraphArrays, NewArray};
use crate::running::{Resources, run, run_reporting, to_python};

#[pymodule(name = "ensemble", submodule)]
pub mod ensemble_module {
    #[pymodule_export]
    use super::{Disorder, Ensemble, levels};
}

/// A seed, a stream and the index of the first sample.
type Origin = (u64, u32, u64);

fn samples((seed, stream, first): Origin, given: &[f64]) -> Samples<'_> {
    Samples { key: Key { seed, stream }, first, given }
}

fn named<T>(name: &str, choices: impl IntoIterator<Item = (&'static str, T)>) -> PyResult<T> {
    let found = choices.into_iter().find(|(known, _)| *known == name);
    found
        .map(|(_, choice)| choice)
        .ok_or_else(|| PyValueError::new_err(format!("unknown choice {name:?}")))
}

/// The instruction sets of this processor, narrowest first.
#[pyfunction]
pub fn levels() -> Vec<&'static str> {
    Level::available().map(Level::name).collect()
}

#[pyclass(frozen, module = "firstpassage._native.ensemble")]
pub struct Disorder(Arc<ensemble::Disorder>);

#[pymethods]
impl Disorder {
    #[staticmethod]
    fn field(
        size: usize,
        period: usize,
        variances: Array<'_, f64>,
        tilt: Option<f64>,
    ) -> PyResult<Self> {
        let shape = tilt.map_or(FieldShape::SummedLine, |tilt| FieldShape::TiltedSquare { tilt });
        let field = Field::new(size, shape, period, variances.as_slice()?).map_err(to_python)?;
        Ok(Self(Arc::new(ensemble::Disorder::Field(field))))
    }

    #[staticmethod]
    fn couplings(spins: u32, terms: Vec<(u32, f64, f64)>) -> PyResult<Self> {
        let terms = terms.into_iter().map(|(spins, mean, std)| Term { spins, mean, std }).collect();
        let couplings = Couplings::new(spins, terms).map_err(to_python)?;
        Ok(Self(Arc::new(ensemble::Disorder::Couplings(couplings))))
    }

    #[staticmethod]
    fn given(sites: usize) -> Self {
        Self(Arc::new(ensemble::Disorder::Given(sites)))
    }

    fn values<'py>(&self, py: Python<'py>, origin: Origin) -> PyResult<NewArray<'py, f64>> {
        Ok(run(py, (1, 0.0), |_| Ok(self.0.values(samples(origin, &[]))))?.into_pyarray(py))
    }
}

/// A graph with its start, target and avoided states.
#[derive(FromPyObject)]
struct Layout<'py>(GraphArrays<'py>, usize, Array<'py, bool>, Array<'py, bool>);

#[pyclass(frozen, module = "firstpassage._native.ensemble")]
pub struct Ensemble(pub ensemble::Ensemble);

#[pymethods]
impl Ensemble {
    #[new]
    fn new(
        py: Python<'_>,
        layout: Layout<'_>,
        disorder: &Disorder,
        dynamics: (String, f64),
        request: (String, String, Option<String>),
        resources: Resources,
    ) -> PyResult<Self> {
        let ((rule, temperature), (observable, method, level)) = (dynamics, request);
        let rules = [
            ("metropolis", Rule::Metropolis),
            ("glauber", Rule::Glauber),
            ("log_rates", Rule::LogRates),
        ];
        let observables = [
            ("time", Observable::Time),
            ("moment_2", Observable::SecondMoment),
            ("escape", Observable::Escape),
            ("relaxation_time", Observable::Relaxation),
        ];
        let methods = [
            ("auto", Method::Auto),
            ("eliminate", Method::Eliminate),
            ("iterate", Method::Iterate),
        ];
        let model = Model {
            graph: layout.0.view()?,
            disorder: Arc::clone(&disorder.0),
            rule: named(&rule, rules)?,
            temperature,
            start: layout.1,
            target: layout.2.as_slice()?,
            avoid: layout.3.as_slice()?,
        };
        let (observable, method) = (named(&observable, observables)?, named(&method, methods)?);
        let planned = run(py, resources, |control| {
            ensemble::Ensemble::new(&model, observable, method, control)
        })?;
        Ok(Self(match level {
            None => planned,
            Some(name) => {
                planned.with_level(named(&name, Level::available().map(|l| (l.name(), l)))?)
            }
        }))
    }

    fn seconds_per_sample(&self) -> f64 {
        self.0.seconds_per_sample()
    }

    fn multiply_adds(&self) -> Option<f64> {
        self.0.multiply_adds()
    }

    fn sample(
        &self,
        py: Python<'_>,
        origin: Origin,
        given: Array<'_, f64>,
        mut logs: PyReadwriteArray1<'_, f64>,
        resources: Resources,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<()> {
        let (samples, logs) = (samples(origin, given.as_slice()?), logs.as_slice_mut()?);
        run_reporting(py, resources, progress.as_ref(), |control| {
            self.0.sample(samples, logs, control)
        })
    }
}
