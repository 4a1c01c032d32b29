//! The ways to solve a chain's linear system.

pub(crate) mod elimination;
pub(crate) mod krylov;

pub use elimination::{Cost, System};
pub use krylov::iterated_times;
