//! Questions about one chain. Each is tried in doubles, and redone with wide exponents unless
//! range is shown to have done no harm. Vectors are over all states.

mod all_pairs;
mod laplace;
mod pathways;
mod reduction;
mod returns;
mod slopes;
pub mod spectrum;

pub use all_pairs::all_pairs;
pub use pathways::{Pathways, pathways};
pub use reduction::{Reduction, reduce};
pub use returns::own_occupations;
pub use slopes::{Slopes, Weights};
pub use spectrum::relaxation_time;
