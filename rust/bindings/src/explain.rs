//! Why a passage is slow.

#[pyo3::pymodule(name = "explain", submodule)]
pub mod explain_module {}
