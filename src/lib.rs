//! A virtual machine for Oz/K.
