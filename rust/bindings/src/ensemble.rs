//! Laws of disorder and the sample loop.

use std::sync::Arc;

use firstpassage_engine::ensemble::{
    self, CouplingLaw, Couplings, Field, FieldShape, Independent, Key, Method, Model, Observable,
    Rule, Samples, SpinModel, Term, Variate,
};
use firstpassage_engine::{Control, Error, LOG_LIMIT, Level, Wide};
use numpy::{IntoPyArray, PyArray1, PyReadwriteArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Array, GraphArrays, NewArray, NewWide};
use crate::running::{Resources, run, run_reporting, to_python};

#[pymodule(name = "ensemble", submodule)]
pub mod ensemble_module {
    #[pymodule_export]
    use super::{Disorder, Ensemble, exp, levels, ln};
}

// The records that Python hands in are those of `firstpassage/models/_records.py`.

/// Where a run of samples begins.
#[derive(FromPyObject)]
pub struct Origin {
    seed: u64,
    stream: u32,
    first: u64,
}

impl Origin {
    pub fn samples<'a>(&self, given: &'a [f64]) -> Samples<'a> {
        Samples { key: Key { seed: self.seed, stream: self.stream }, first: self.first, given }
    }
}

#[derive(FromPyObject)]
struct Spectrum<'py> {
    period: usize,
    variances: Array<'py, f64>,
    tilt: f64,
}

#[derive(FromPyObject)]
struct SpinTerm {
    spins: u32,
    mean: f64,
    std: f64,
}

#[derive(FromPyObject)]
struct Layout<'py> {
    graph: GraphArrays<'py>,
    start: usize,
    target: Array<'py, bool>,
    avoid: Array<'py, bool>,
}

#[derive(FromPyObject)]
struct Dynamics {
    rule: String,
    temperature: f64,
}

impl Dynamics {
    fn rule(&self) -> PyResult<Rule> {
        let rules = [
            ("metropolis", Rule::Metropolis),
            ("glauber", Rule::Glauber),
            ("trap", Rule::Trap),
            ("log_rates", Rule::LogRates),
        ];
        named(&self.rule, rules)
    }
}

#[derive(FromPyObject)]
struct Request {
    observable: String,
    method: String,
    level: Option<String>,
}

impl Request {
    fn plan(
        &self,
        py: Python<'_>,
        resources: Resources,
        make: impl FnOnce(Observable, Method, &Control) -> Result<ensemble::Ensemble, Error> + Send,
    ) -> PyResult<Ensemble> {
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
        let observable = named(&self.observable, observables)?;
        let method = named(&self.method, methods)?;
        let planned = run(py, resources, |control| make(observable, method, control))?;
        Ok(Ensemble(match &self.level {
            None => planned,
            Some(name) => {
                planned.with_level(named(name, Level::available().map(|l| (l.name(), l)))?)
            }
        }))
    }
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

/// The mantissas and exponents of `e^x`. An infinity or a NaN is returned as a mantissa.
#[pyfunction]
pub fn exp<'py>(py: Python<'py>, logs: Array<'py, f64>) -> PyResult<NewWide<'py>> {
    let parts = |&x: &f64| {
        if x.abs() <= 2.0 * LOG_LIMIT {
            let value: Wide = ensemble::exp(x);
            (value.mantissa(), value.exponent())
        } else if x.is_finite() {
            // Beyond the limit only the logarithm of the result keeps its digits.
            let power = x * std::f64::consts::LOG2_E;
            (power.fract().exp2(), power.trunc())
        } else {
            (x.exp(), 0.0)
        }
    };
    let (mantissas, exponents): (Vec<f64>, Vec<f64>) = logs.as_slice()?.iter().map(parts).unzip();
    Ok((mantissas.into_pyarray(py), exponents.into_pyarray(py)))
}

/// `ln(mantissa × 2^exponent)`, which is `−∞` for zero and NaN below it.
#[pyfunction]
pub fn ln<'py>(
    py: Python<'py>,
    mantissas: Array<'py, f64>,
    exponents: Array<'py, f64>,
) -> PyResult<NewArray<'py, f64>> {
    let (mantissas, exponents) = (mantissas.as_slice()?, exponents.as_slice()?);
    if mantissas.len() != exponents.len() {
        return Err(PyValueError::new_err("each mantissa needs one exponent"));
    }
    let log = |(&mantissa, &exponent): (&f64, &f64)| {
        if mantissa.is_normal() && mantissa > 0.0 {
            ensemble::ln(Wide::new(mantissa, exponent))
        } else {
            mantissa.ln() + exponent * std::f64::consts::LN_2
        }
    };
    Ok(PyArray1::from_iter(py, mantissas.iter().zip(exponents).map(log)))
}

#[pyclass(frozen, module = "firstpassage._native.ensemble")]
pub struct Disorder(pub Arc<ensemble::Disorder>);

#[pymethods]
impl Disorder {
    #[staticmethod]
    fn field(size: usize, dimension: u32, spectrum: Spectrum<'_>, force: f64) -> PyResult<Self> {
        let shape = FieldShape { size, dimension, tilt: spectrum.tilt, force };
        let field = Field::new(shape, spectrum.period, spectrum.variances.as_slice()?);
        Ok(Self(Arc::new(ensemble::Disorder::Field(field.map_err(to_python)?))))
    }

    #[staticmethod]
    #[pyo3(signature = (spins, terms, *, signs, dilution, from_ground))]
    fn couplings(
        spins: u32,
        terms: Vec<SpinTerm>,
        signs: bool,
        dilution: f64,
        from_ground: bool,
    ) -> PyResult<Self> {
        let term = |SpinTerm { spins, mean, std }| Term { spins, mean, std };
        let law = CouplingLaw { signs, dilution, from_ground };
        let couplings = Couplings::new(spins, terms.into_iter().map(term).collect(), law);
        Ok(Self(Arc::new(ensemble::Disorder::Couplings(couplings.map_err(to_python)?))))
    }

    #[staticmethod]
    fn independent(
        variate: &str,
        locations: Array<'_, f64>,
        scales: Array<'_, f64>,
        dilution: f64,
    ) -> PyResult<Self> {
        let variates = [
            ("normal", Variate::Normal),
            ("exponential", Variate::Exponential),
            ("uniform", Variate::Uniform),
        ];
        let variate = named(variate, variates)?;
        let law = Independent::new(variate, locations.as_slice()?, scales.as_slice()?, dilution);
        Ok(Self(Arc::new(ensemble::Disorder::Independent(law.map_err(to_python)?))))
    }

    #[staticmethod]
    fn given(sites: usize) -> Self {
        Self(Arc::new(ensemble::Disorder::Given(sites)))
    }

    fn deviates(&self) -> Option<usize> {
        self.0.deviates()
    }

    fn values<'py>(
        &self,
        py: Python<'py>,
        origin: Origin,
        given: Array<'py, f64>,
    ) -> PyResult<NewArray<'py, f64>> {
        let samples = origin.samples(given.as_slice()?);
        Ok(run(py, (1, 0.0), |_| self.0.values(samples))?.into_pyarray(py))
    }
}

#[pyclass(frozen, module = "firstpassage._native.ensemble")]
pub struct Ensemble(pub ensemble::Ensemble);

#[pymethods]
impl Ensemble {
    #[new]
    fn new(
        py: Python<'_>,
        layout: Layout<'_>,
        disorder: &Disorder,
        dynamics: Dynamics,
        request: Request,
        resources: Resources,
    ) -> PyResult<Self> {
        let model = Model {
            graph: layout.graph.view()?,
            disorder: Arc::clone(&disorder.0),
            rule: dynamics.rule()?,
            temperature: dynamics.temperature,
            start: layout.start,
            target: layout.target.as_slice()?,
            avoid: layout.avoid.as_slice()?,
        };
        request.plan(py, resources, |observable, method, control| {
            ensemble::Ensemble::new(&model, observable, method, control)
        })
    }

    /// Spins that start from code 0, and arrive once `distance` of them have flipped.
    #[staticmethod]
    fn of_spins(
        py: Python<'_>,
        distance: u32,
        disorder: &Disorder,
        dynamics: Dynamics,
        request: Request,
        resources: Resources,
    ) -> PyResult<Self> {
        let (rule, temperature) = (dynamics.rule()?, dynamics.temperature);
        let model = SpinModel { disorder: Arc::clone(&disorder.0), rule, temperature, distance };
        request.plan(py, resources, |observable, method, control| {
            ensemble::Ensemble::of_spins(model, observable, method, control)
        })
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
        let (samples, logs) = (origin.samples(given.as_slice()?), logs.as_slice_mut()?);
        run_reporting(py, resources, progress.as_ref(), |control| {
            self.0.sample(samples, logs, control)
        })
    }
}
