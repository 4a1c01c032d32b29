//! Everything that data, rather than a bug, can make go wrong.

/// Why no answer was given.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Input(String),
    #[error(
        "elimination is predicted to need {:.3} GB of memory, and {:.3} GB is available",
        needed / 1e9, available / 1e9
    )]
    Memory { needed: f64, available: f64 },
    #[error("iteration could not certify a relative error of 1e-9")]
    Uncertified,
    #[error("the relaxation time did not converge in {steps} Lanczos steps")]
    Unconverged { steps: usize, lane: usize },
    #[error("a rate or Boltzmann weight has a logarithm that is not finite or is beyond 1e12")]
    Range,
    #[error("sample {index}: {cause}")]
    Sample { index: u64, cause: Box<Error> },
    #[error("sample {index}: {}, and {cause}", Error::Uncertified)]
    Intractable { index: u64, cause: Box<Error> },
    #[error("could not start threads: {0}")]
    Threads(String),
    #[error("interrupted")]
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;

/// Refuses input unless `condition` holds.
pub(crate) fn ensure(condition: bool, message: &str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::Input(message.to_owned())) }
}
