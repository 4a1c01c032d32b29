//! Questions about one chain. Each is tried in doubles, and redone with wide exponents unless
//! range is shown to have done no harm. Vectors are over all states.

mod all_pairs;
mod laplace;
mod reduction;
mod spectrum;

pub use all_pairs::all_pairs;
pub use reduction::{Reduction, reduce};
pub use spectrum::relaxation_time;
