//! The extension module under the Python package. It converts values and nothing more: the package
//! checks shapes and documents the interface, and the `limbic` library does the work.
#![forbid(unsafe_code)]

mod arrays;
mod connection;
mod data;
mod learning;
mod model;
mod options;
mod running;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Training makes and frees large tensors all the time, which the system allocator does slowly.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs the `limbic` command, and gives its exit status.
#[pyfunction]
fn command(py: Python<'_>, program: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| limbic::cli::run(program, arguments))
}

/// The usual spelling of an electrode's name, if it is one.
#[pyfunction]
fn electrode(name: &str) -> Option<String> {
    limbic::Electrode::parse(name).map(|electrode| electrode.to_string())
}

/// The text of one of our CSV cells, without the apostrophe that keeps a spreadsheet from running it.
#[pyfunction]
fn unguarded(cell: &str) -> &str {
    limbic_recordings::spreadsheet::unguarded(cell)
}

#[pymodule]
fn _limbic(module: &Bound<'_, PyModule>) -> PyResult<()> {
    limbic_modelfile::setting::word_with(options::as_argument);
    let interpreter: Option<OsString> =
        module.py().import("sys")?.getattr("executable")?.extract()?;
    if let Some(interpreter) = interpreter {
        limbic_runtime::python::set_interpreter(interpreter);
    }
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;

    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(electrode, module)?)?;
    module.add_function(wrap_pyfunction!(unguarded, module)?)?;
    module.add_function(wrap_pyfunction!(data::read, module)?)?;
    module.add_function(wrap_pyfunction!(learning::train, module)?)?;
    module.add_function(wrap_pyfunction!(learning::evaluate, module)?)?;
    module.add_function(wrap_pyfunction!(learning::export, module)?)?;
    module.add_function(wrap_pyfunction!(learning::import_network, module)?)?;
    module.add_class::<connection::Connection>()?;
    module.add_class::<data::Data>()?;
    module.add_class::<data::Held>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<model::Stream>()
}
