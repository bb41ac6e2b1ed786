//! Host ozk from Python.
