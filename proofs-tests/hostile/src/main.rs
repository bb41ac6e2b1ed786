//! Writes the seeds of each fuzz target into a folder of its name, under the folder given.

use ozk_hostile::{json, lua, seeds, upgrade, xml};
use std::collections::BTreeSet;
use std::io;
use std::path::PathBuf;

fn main() -> io::Result<()> {
    let corpus =
        std::env::args_os().nth(1).ok_or(io::Error::other("usage: ozk-fuzz-seeds FOLDER"))?;
    for (target, inputs) in [
        ("source", seeds::sources()),
        ("lua_source", seeds::lua_sources()),
        ("lua_patterns", (0..500).map(lua::pattern_input).collect()),
        ("image_bytes", seeds::blanked_images()),
        ("image_structure", seeds::images()),
        ("deltas", seeds::chains()),
        ("upgrades", upgrade::inputs()),
        ("json", (0..500).map(json::input).collect()),
        ("xml", (0..500).map(xml::input).collect()),
    ] {
        let folder = PathBuf::from(&corpus).join(target);
        std::fs::create_dir_all(&folder)?;
        for (index, input) in BTreeSet::from_iter(inputs).iter().enumerate() {
            std::fs::write(folder.join(format!("seed-{index}")), input)?;
        }
    }
    Ok(())
}
