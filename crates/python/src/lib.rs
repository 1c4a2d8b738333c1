//! `nagrad._native`: what the Python package calls. `nagrad/_native.pyi` lists it for Python.
//!
//! Whatever takes time, or can fail in the engine, is a [`task::Task`]: it runs on threads of its
//! own, without the GIL, and Python reads its messages. Settings arrive as the command's flags.

mod array;
mod arrow;
mod cluster;
mod command;
mod flags;
mod logs;
mod matrix;
mod model;
mod rows;
mod table;
mod task;
mod train;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        cluster::{server, shard, worker},
        command::command,
        flags::flags,
        model::Model,
        rows::Rows,
        task::Task,
        train::{fit, train},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
