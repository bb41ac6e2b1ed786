//! Makes `scheduler/src/sync.rs` take its primitives from `ozk-simulation`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-cfg=shuttle");
}
