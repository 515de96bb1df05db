//! NumPy's arrays, in and out.

use numpy::{PyArray1, PyArrayDyn, PyArrayMethods};
use pyo3::prelude::*;

/// A flat array, which the package gives its shape.
pub type Flat<'py> = Bound<'py, PyArray1<f32>>;

/// An argument's values in row-major order.
pub struct Values(pub Vec<f32>);

impl FromPyObject<'_, '_> for Values {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        // A field of a packed record has strides that Rust cannot step by, so NumPy lays it out.
        let numpy = array.py().import("numpy")?;
        let plain = numpy.call_method1("require", (array, "float32", ["C", "A"]))?;
        Ok(Self(plain.cast::<PyArrayDyn<f32>>()?.to_vec()?))
    }
}
