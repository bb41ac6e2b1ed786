//! What each release stored opens in this one: see tests/released/README.md.

use crate::folder::Folder;
use std::path::{Path, PathBuf};

const RELEASED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/released");

/// Each source, with the flags that stop it where its first comment says.
const SAVED: [(&str, &str); 10] = [
    ("values.oz", "--timeout 1s"),
    ("waiting.oz", "--timeout 1s"),
    ("running.oz", "--fuel 150000"),
    ("channels.iota", "--timeout 1s"),
    ("lists.dl", "--fuel 30000"),
    ("events.ini", "--timeout 90s"),
    ("show.epkml", "--timeout 1s"),
    ("additions.oz", "--timeout 1s"),
    ("script.lua", "--timeout 1s"),
    ("busy.lua", "--fuel 100000"),
];

fn entries(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// The folder of each format, the oldest first.
fn releases() -> Vec<PathBuf> {
    let folders = (1..).map(|format: u32| Path::new(RELEASED).join(format.to_string()));
    folders.take_while(|folder| folder.is_dir()).collect()
}

/// A release has the sources of those before it too, but only its own images.
fn copy_of(release: &Path) -> Folder {
    let folder = Folder::with(&[]);
    for earlier in releases() {
        for file in entries(&earlier).iter().filter(|path| path.is_file()) {
            let name = file.file_name().unwrap().to_str().unwrap();
            if earlier == release || !(name.ends_with(".ozk") || name.ends_with(".ozp")) {
                folder.write(name, std::fs::read(file).unwrap());
            }
        }
        if earlier == release {
            break;
        }
    }
    folder
}

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

#[test]
fn released_images_go_on_to_their_output() {
    let mut count = 0;
    for folder in releases().iter().map(|release| copy_of(release)) {
        for image in folder.names().iter().filter(|name| name.ends_with(".ozk")) {
            let output = text(&folder, &image.replace(".ozk", ".out"));
            assert_eq!(folder.ozk(&format!("inspect {image}")).status, Some(0), "{image}");
            folder.ozk(&format!("resume {image} --seed 2 --no-checkpoint")).is(0, &output, "");
            // What it holds can be stored again, in today's format.
            let begun = folder.ozk(&format!("resume {image} --seed 3 --fuel 1 --checkpoint again"));
            folder.ozk("resume again --seed 4").is(0, &output[begun.output.len()..], "");
            std::fs::remove_file(folder.path("again")).unwrap();
            count += 1;
        }
    }
    assert!(count > SAVED.len());
}

#[test]
fn released_pickles_give_their_values() {
    for folder in releases().iter().map(|release| copy_of(release)) {
        folder.ozk("run unpickle.oz").is(0, &text(&folder, "unpickle.out"), "");
    }
}

/// The output to expect comes from a run that is never saved.
#[test]
#[ignore = "it writes to tests/released, once for each format"]
fn make_the_released_images() {
    let is_new = |release: &PathBuf| !release.join("values.ozp").exists();
    let release = releases().into_iter().find(is_new).expect("a folder that has only sources");
    let folder = copy_of(&release);
    let keep = |name: &str, content: &[u8]| std::fs::write(release.join(name), content).unwrap();
    for (source, stop) in SAVED {
        let name = source.split('.').next().unwrap();
        let whole = folder.ozk(&format!("run {source} --seed 1 -- argument"));
        let begun =
            folder.ozk(&format!("run {source} --seed 1 {stop} --checkpoint image -- argument"));
        assert_eq!((whole.status, begun.status), (Some(0), Some(6)), "{whole}{begun}");
        keep(&format!("{name}.ozk"), &folder.read("image"));
        keep(&format!("{name}.out"), whole.output.strip_prefix(&begun.output).unwrap().as_bytes());
    }
    folder.ozk("run pickle.oz").is(0, "", "");
    folder.write("unpickled.oz", "declare \\insert strict.ozi\nin {UseStrict {MakeStrict}}");
    keep("unpickle.out", folder.ozk("run unpickled.oz").output.as_bytes());
    keep("values.ozp", &folder.read("values.ozp"));
}
