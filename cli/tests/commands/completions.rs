//! `ozk completions`

use crate::folder::Folder;
use std::process::Command;

#[test]
fn bash_completes_commands_and_their_flags() {
    let folder = Folder::with(&[]);
    folder.write("ozk.bash", folder.ozk("completions bash").output);
    let complete = |before: &str, word: &str| {
        let script = format!(
            "source ozk.bash; COMP_WORDS=({before} {word}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _ozk ozk {word} ${{COMP_WORDS[COMP_CWORD - 1]}}; echo ${{COMPREPLY[@]}}"
        );
        let mut bash = Command::new("bash");
        let ended = bash.args(["-c", &script]).current_dir(folder.path(".")).output().unwrap();
        String::from_utf8(ended.stdout).unwrap()
    };
    assert_eq!(complete("ozk", "ins"), "inspect\n");
    assert_eq!(complete("ozk run main.oz", "--allow-r"), "--allow-read\n");
    assert_eq!(complete("ozk serve", "--clu"), "--cluster\n");
    assert_eq!(complete("ozk", "--v"), "--version\n");
    // And not the hidden `--stress`.
    assert_eq!(complete("ozk run", "--st"), "--stats\n");
}

#[test]
fn other_shells_have_scripts_and_an_unknown_one_is_refused() {
    let folder = Folder::with(&[]);
    for shell in ["zsh", "fish", "elvish", "powershell"] {
        assert!(folder.ozk(&format!("completions {shell}")).output.contains("checkpoint"));
    }
    folder.ozk("completions csh").is(2, "", "possible values: bash");
}
