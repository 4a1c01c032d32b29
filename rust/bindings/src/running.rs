//! Runs the engine without the GIL, watches for Ctrl-C, and maps every error in one place.

use std::panic::{AssertUnwindSafe, catch_unwind};

use firstpassage_engine::{Control, Error, Stage};
use pyo3::exceptions::{
    PyKeyboardInterrupt, PyMemoryError, PyOSError, PyRuntimeError, PyValueError,
};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

pyo3::create_exception!(
    firstpassage,
    AccuracyError,
    PyValueError,
    "The promised accuracy could not be shown, so no number is given."
);

/// The threads and the bytes of memory that a call may use. With no thread, the call is known to be
/// brief, and runs on the caller's.
pub type Resources = (usize, f64);

static WATCHER: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

/// Names the function that is told the stage, work done and total of any long call that has no
/// `progress` of its own, and `None` when that call ends.
#[pyfunction]
pub fn watch(py: Python<'_>, watcher: Py<PyAny>) {
    WATCHER.get_or_init(py, || watcher);
}

pub fn to_python(error: Error) -> PyErr {
    let message = error.to_string();
    let mut root = &error;
    while let Error::Sample { cause, .. }
    | Error::Intractable { cause, .. }
    | Error::NoRoute(cause) = root
    {
        root = cause;
    }
    match root {
        Error::Memory { .. } => PyMemoryError::new_err(message),
        Error::Uncertified => AccuracyError::new_err(message + r#"; use method="eliminate""#),
        Error::Unconverged { .. } => AccuracyError::new_err(message),
        Error::Threads(_) => PyOSError::new_err(message),
        Error::Interrupted => PyKeyboardInterrupt::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

/// Calls `progress` with the count of finished samples while `work` runs.
pub fn run_reporting<T: Send>(
    py: Python<'_>,
    resources: Resources,
    progress: Option<&Py<PyAny>>,
    work: impl FnOnce(&Control) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let (mut work, mut result) = (Some(work), None);
    supervise(py, resources, progress, &mut |control| {
        result = work.take().map(|work| work(control)).transpose()?;
        Ok(())
    })?;
    Ok(result.expect("the work has run"))
}

/// Takes a trait object, so that it is compiled once and not for every call.
fn supervise(
    py: Python<'_>,
    (threads, memory): Resources,
    progress: Option<&Py<PyAny>>,
    work: &mut (dyn FnMut(&Control) -> Result<(), Error> + Send),
) -> PyResult<()> {
    let control = Control::new(threads, memory);
    let (mut raised, mut watched) = (None, false);
    let keep_going = |finished: u64| {
        let polled = Python::attach(|py| {
            py.check_signals()?;
            match (progress, WATCHER.get(py)) {
                (Some(progress), _) => progress.call1(py, (finished,)).map(drop),
                (None, Some(watcher)) => {
                    let Stage { name, done, total } = control.stage();
                    watched = true;
                    watcher.call1(py, (name, done, total)).map(drop)
                }
                (None, None) => Ok(()),
            }
        });
        raised = polled.err();
        raised.is_none()
    };
    let work = || work(&control);
    let job =
        || if threads == 0 { control.run_briefly(work) } else { control.run(work, keep_going) };
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(job)));
    if let Some(watcher) = WATCHER.get(py).filter(|_| watched) {
        raised = raised.or(watcher.call1(py, (None::<&str>, 0.0, 0.0)).err());
    }
    match (raised, outcome) {
        (Some(error), _) => Err(error),
        (None, Ok(result)) => result.map_err(to_python),
        (None, Err(_)) => {
            Err(PyRuntimeError::new_err("internal error in firstpassage; please report it"))
        }
    }
}

pub fn run<T: Send>(
    py: Python<'_>,
    resources: Resources,
    work: impl FnOnce(&Control) -> Result<T, Error> + Send,
) -> PyResult<T> {
    run_reporting(py, resources, None, work)
}

/// The cores that this process may use.
#[pyfunction]
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
