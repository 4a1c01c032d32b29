//! Everything that data, rather than a bug, can make go wrong.

use std::fmt;

/// Why no answer was given.
#[derive(Debug, Clone, PartialEq)]
pub enum Error {
    Input(String),
    /// Predicted and available bytes.
    Memory {
        needed: f64,
        available: f64,
    },
    Uncertified,
    /// Iteration declined, and elimination is impossible for this cause.
    NoRoute(Box<Error>),
    Unconverged {
        steps: usize,
        lane: usize,
    },
    Range,
    Sample {
        index: u64,
        cause: Box<Error>,
    },
    /// A sample that iteration declined, and that cannot be eliminated either.
    Intractable {
        index: u64,
        cause: Box<Error>,
    },
    Threads(String),
    Interrupted,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(message) => write!(f, "{message}"),
            Self::Memory { needed, available } => write!(
                f,
                "the solution is predicted to need {:.3} GB of memory, and {:.3} GB is available",
                needed / 1e9,
                available / 1e9
            ),
            Self::Uncertified => write!(f, "iteration could not certify a relative error of 1e-9"),
            Self::NoRoute(cause) => write!(f, "{}; by elimination {cause}", Self::Uncertified),
            Self::Unconverged { steps, .. } => {
                write!(f, "the relaxation time did not converge in {steps} Lanczos steps")
            }
            Self::Range => write!(f, "the log of a rate or Boltzmann weight is not within ±1e12"),
            Self::Sample { index, cause } => write!(f, "sample {index}: {cause}"),
            Self::Intractable { index, cause } => {
                write!(f, "sample {index}: {}; by elimination {cause}", Self::Uncertified)
            }
            Self::Threads(cause) => write!(f, "could not start threads: {cause}"),
            Self::Interrupted => write!(f, "interrupted"),
        }
    }
}

impl std::error::Error for Error {}

pub type Result<T> = std::result::Result<T, Error>;

/// Refuses input unless `condition` holds.
pub(crate) fn ensure(condition: bool, message: &str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::Input(message.to_owned())) }
}
