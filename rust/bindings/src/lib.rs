//! `firstpassage._native`: arrays in, arrays out. Its types are in the stubs of `_native/`.

mod arrays;
mod chain;
mod ensemble;
mod explain;
#[cfg(target_os = "linux")]
mod huge_pages;
mod matrices;
mod routes;
mod running;
mod spectrum;
mod tails;
mod wide;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::chain::{System, all_pairs, reached, reduce};
    #[pymodule_export]
    use crate::ensemble::ensemble_module;
    #[pymodule_export]
    use crate::explain::explain_module;
    #[pymodule_export]
    use crate::matrices::off_diagonal;
    #[pymodule_export]
    use crate::routes::{Classes, Report, Solver, flow_bound, product, totals};
    #[pymodule_export]
    use crate::running::{AccuracyError, cores, watch};
    #[pymodule_export]
    use crate::spectrum::{Resolvent, Stepped, relaxation_time, stepped};
    #[pymodule_export]
    use crate::tails::tails_module;
    #[pymodule_export]
    use crate::wide::wide_module;

    #[pymodule_export]
    const ARRIVES: u8 = firstpassage_engine::ARRIVES;
    #[pymodule_export]
    const FAILS: u8 = firstpassage_engine::FAILS;
    #[pymodule_export]
    const LOG_LIMIT: f64 = firstpassage_engine::LOG_LIMIT;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Python imports a part of an extension by name only if it is listed.
    #[pymodule_init]
    fn list_parts(module: &Bound<'_, PyModule>) -> PyResult<()> {
        let modules = module.py().import("sys")?.getattr("modules")?;
        ["ensemble", "explain", "tails", "wide"].into_iter().try_for_each(|name| {
            modules.set_item(format!("firstpassage._native.{name}"), module.getattr(name)?)
        })
    }
}
