//! Rare samples.

#[pyo3::pymodule(name = "tails", submodule)]
pub mod tails_module {}
