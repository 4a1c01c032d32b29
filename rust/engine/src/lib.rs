//! First-passage times of Markov chains by subtraction-free elimination.
//!
//! Data flows one way: graph → ordering → symbolic plan → factor → solve, and from there to one
//! [`chain`] or to an [`ensemble`] of disordered samples.

pub mod chain;
mod control;
mod costs;
pub mod ensemble;
mod error;
mod factor;
mod graph;
mod network;
mod number;
mod ordering;
mod range;
mod relaxation;
pub mod route;
mod symbolic;
mod tasks;

pub use control::{Control, Stage};
pub use error::{Error, Result};
pub use graph::{ARRIVES, FAILS, Graph};
pub use network::Network;
pub use number::elementary::LOG_LIMIT;
pub use number::{Complex, Level, Wide};
