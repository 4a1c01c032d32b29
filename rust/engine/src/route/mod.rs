//! The routes to the solution of a chain's linear system, side by side under one planner.
//!
//! | Module | Job |
//! |---|---|
//! | `solver`, `classes` | Cuts a system into communicating classes, and solves them in turn |
//! | `planner` | Chooses the route for a large class |
//! | `small`, `elimination` | Elimination, dense or ordered |
//! | `iteration` | Poses a class to `seidel` and then to `aggregation` |
//! | `balance` | The flow-tree certificate |
//! | `krylov` | Krylov steps for an ensemble, one sample in each lane |

pub(crate) mod aggregation;
pub(crate) mod balance;
mod bicgstab;
pub(crate) mod block;
mod classes;
pub(crate) mod elimination;
pub(crate) mod iteration;
pub(crate) mod krylov;
pub(crate) mod parts;
mod planner;
pub(crate) mod rows;
mod seidel;
mod small;
mod solver;
mod terms;

pub use balance::flow_bound;
pub use classes::Classes;
pub use elimination::{Cost, System};
pub use iteration::Ladder;
pub use solver::{Report, Solver, stationary};

/// Which routes may be taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Auto,
    Eliminate,
    /// Iteration on every large class, with nothing to fall back on.
    Iterate,
    /// These routes on every class of two states or more, which lets small chains test them.
    Only(Ladder),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Route {
    Elimination,
    Krylov,
    Aggregation,
}

impl Route {
    pub fn name(self) -> &'static str {
        match self {
            Self::Elimination => "elimination",
            Self::Krylov => "Krylov steps",
            Self::Aggregation => "aggregation",
        }
    }
}
