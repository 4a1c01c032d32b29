//! `firstpassage._native`: arrays in, arrays out. Its types are in `_native.pyi`.

mod arrays;
mod chain;
mod ensemble;
#[cfg(target_os = "linux")]
mod huge_pages;
mod running;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::chain::{
        System, all_pairs, fates, iterated_times, reached, reduce, relaxation_time,
    };
    #[pymodule_export]
    use crate::ensemble::{Disorder, Ensemble, levels};
    #[pymodule_export]
    use crate::running::{AccuracyError, cores};

    #[pymodule_export]
    const ARRIVES: u8 = firstpassage_engine::ARRIVES;
    #[pymodule_export]
    const FAILS: u8 = firstpassage_engine::FAILS;
    #[pymodule_export]
    const LOG_LIMIT: f64 = firstpassage_engine::LOG_LIMIT;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
