//! NumPy's arrays, read where they lie.

use pyo3::buffer::{Element, PyBuffer};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// A contiguous array that Python owns. It stays alive and in place for as long as this does.
pub(crate) struct Array<T>(PyBuffer<T>);

impl<T: Element> Array<T> {
    pub(crate) fn of(object: &Bound<PyAny>) -> PyResult<Self> {
        let buffer = PyBuffer::get(object)?;
        if !buffer.is_c_contiguous() {
            return Err(PyValueError::new_err("the array is not contiguous"));
        }
        Ok(Self(buffer))
    }

    /// Only `unsafe` lends Python's memory to a thread without the GIL, and a copy would double it.
    #[allow(unsafe_code)]
    pub(crate) fn as_slice(&self) -> &[T] {
        // SAFETY: the buffer has checked the type and the alignment, and keeps the memory. As for
        // NumPy's own functions that release the GIL, the caller must not write to it meanwhile.
        self.0.as_slice_ptr().map_or(&[], |items| unsafe { items.as_ref() })
    }
}

/// An array of any type that is read without being converted. Python converts the others.
pub(crate) enum Numbers {
    F64(Array<f64>),
    F32(Array<f32>),
    I64(Array<i64>),
    I32(Array<i32>),
    U8(Array<u8>),
}

impl Numbers {
    pub(crate) fn of(object: &Bound<PyAny>) -> PyResult<Self> {
        (Array::of(object).map(Self::F64))
            .or_else(|_| Array::of(object).map(Self::F32))
            .or_else(|_| Array::of(object).map(Self::I64))
            .or_else(|_| Array::of(object).map(Self::I32))
            .or_else(|_| Array::of(object).map(Self::U8))
    }
}

/// Evaluates `$body` with `$slice` as the numbers, in whichever type they have.
macro_rules! with_slice {
    ($numbers:expr, |$slice:ident| $body:expr) => {
        with_slice!($numbers, $slice, $body, F64 F32 I64 I32 U8)
    };
    ($numbers:expr, $slice:ident, $body:expr, $($kind:ident)*) => {
        match $numbers {
            $($crate::array::Numbers::$kind(array) => {
                let $slice = array.as_slice();
                $body
            })*
        }
    };
}
pub(crate) use with_slice;
