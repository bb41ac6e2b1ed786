//! Host ozk from C.
