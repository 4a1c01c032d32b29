//! One chain in time: its slowest mode, and the steps that move a law on.

use firstpassage_engine::chain::{self, spectrum};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::arrays::{Array, NetworkArrays, NewWide, WideArrays, new_wide};
use crate::chain::System;
use crate::running::{Resources, run};

#[pyfunction]
pub fn relaxation_time(
    py: Python<'_>,
    conductances: NetworkArrays<'_>,
    weights: WideArrays<'_>,
    resources: Resources,
) -> PyResult<(f64, f64)> {
    let (network, weights) = (conductances.view()?, weights.to_vec()?);
    let time = run(py, resources, |control| chain::relaxation_time(network, &weights, control))?;
    Ok((time.mantissa(), time.exponent()))
}

#[pyclass(frozen, module = "firstpassage._native")]
pub struct Resolvent {
    system: Py<System>,
    factor: spectrum::Resolvent,
}

#[pymethods]
impl Resolvent {
    #[new]
    fn new(
        system: Bound<'_, System>,
        network: NetworkArrays<'_>,
        exits: WideArrays<'_>,
        shift: WideArrays<'_>,
        wide: bool,
        resources: Resources,
    ) -> PyResult<Self> {
        let (network, exits, shift) = (network.view()?, exits.to_vec()?, shift.to_vec()?);
        let planned = system.get();
        let factor = run(system.py(), resources, |control| {
            spectrum::Resolvent::new(&planned.locked(), network, &exits, shift[0], wide, control)
        })?;
        Ok(Self { system: system.unbind(), factor })
    }

    fn polynomials<'py>(
        &self,
        py: Python<'py>,
        law: WideArrays<'py>,
        power: usize,
        weights: Vec<Array<'py, f64>>,
        resources: Resources,
    ) -> PyResult<NewWide<'py>> {
        let weights = weights.iter().map(|row| row.as_slice()).collect::<Result<Vec<_>, _>>()?;
        let (law, system) = (law.to_vec()?, self.system.get());
        let wanted = spectrum::Polynomials { power, weights: &weights };
        let laws = run(py, resources, |control| {
            self.factor.polynomials(&system.locked(), &law, wanted, control)
        })?;
        Ok(new_wide(py, &laws))
    }
}

type KeptWide = (Py<PyArray1<f64>>, Py<PyArray1<f64>>);

#[pyclass(frozen, get_all, module = "firstpassage._native")]
pub struct Stepped {
    law: KeptWide,
    arrived: KeptWide,
    remaining: KeptWide,
}

#[pyfunction]
pub fn stepped(
    py: Python<'_>,
    chances: NetworkArrays<'_>,
    hold: WideArrays<'_>,
    law: WideArrays<'_>,
    steps: usize,
    resources: Resources,
) -> PyResult<Stepped> {
    let (network, hold, law) = (chances.view()?, hold.to_vec()?, law.to_vec()?);
    let done =
        run(py, resources, |control| spectrum::stepped(network, &hold, law, steps, control))?;
    let kept = |values| {
        let (mantissas, exponents) = new_wide(py, values);
        (mantissas.unbind(), exponents.unbind())
    };
    Ok(Stepped {
        law: kept(&done.law),
        arrived: kept(&done.arrived),
        remaining: kept(&done.remaining),
    })
}
