//! Programs in INI and epkml whose fuel must grow with their size, and not with its square.

use crate::ozk;

fn fuel(file: &str, source: &str) -> u64 {
    let seen = ozk(&format!("run {file} --seed 1 --stats"), &[(file, source)], "");
    assert_eq!(seen.status, Some(0), "{seen}");
    seen.errors.lines().find_map(|line| line.strip_prefix("fuel: ")).unwrap().parse().unwrap()
}

#[track_caller]
fn grows_in_proportion(file: &str, source: impl Fn(usize) -> String) {
    let [small, large] = [300, 1200].map(|size| fuel(file, &source(size)));
    assert!(large < 6 * small, "{small}, and then {large}: {}", source(2));
}

#[test]
fn taking_the_rest_of_a_list_a_queue_or_a_string() {
    for (fill, step) in [
        ("l[n] = n", "size(l) > 0 { l = rest(l) }"),
        ("l[n] = n", "turns < n { l[size(l)] = first(l) l = rest(l) turns++ }"),
        (
            "l[n] = 'a'",
            "turns == 0 { s = \"\" + l turns++ } turns > 0 && s != \"\" { s = rest(s) }",
        ),
    ] {
        grows_in_proportion("main.ini", |size| {
            format!(
                "function use(l, n) {{ @init() {{ turns = 0 }} {step} }}
                 function main() {{ @init() {{ n = 0 }} n < {size} {{ {fill} n++ }} @end() {{ use(l, n) }} }}"
            )
        });
    }
}

#[test]
fn many_pars() {
    for par in [
        "<par><wait end-of=THIS></par>",
        "<par name=pTHIS><wait end-of=5></par>",
        "<par name=pTHIS><wait end-of=pNEXT></par>",
    ] {
        grows_in_proportion("main.epkml", |size| {
            let each = |n: usize| {
                par.replace("THIS", &n.to_string()).replace("NEXT", &(n + 1).to_string())
            };
            (0..size).map(each).collect::<String>()
                + &format!("<par name=p{size}><wait end-of=1></par>")
        });
    }
}

#[test]
fn many_themes() {
    grows_in_proportion("main.epkml", |size| {
        let themes: String = (0..size).map(|n| format!("<theme name=t{n}></theme>")).collect();
        let walk = "<next>".repeat(size) + &"<previous><up><down>".repeat(size);
        format!("<theme name=all>{themes}</theme><open name=t0>{walk}")
    });
}
