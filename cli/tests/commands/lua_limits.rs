//! Lua's library pays for its work, and the limits stop it in a way that `pcall` cannot catch.

use crate::{Seen, ozk};

fn run(source: &str, flags: &str) -> Seen {
    ozk(&format!("run main.lua {flags}"), &[("main.lua", source)], "")
}

#[track_caller]
fn is_stopped(work: &str, flags: &str, limit: &str) {
    let seen = run(&format!("print 'before' pcall(function() {work} end) print 'after'"), flags);
    assert_eq!((seen.status, &*seen.output), (Some(3), "before\n"), "{work}: {seen}");
    assert!(seen.errors.contains(limit), "{work}: {seen}");
}

/// Each takes little memory, and would not end in years.
const ENDLESS_MATCHES: [&str; 4] = [
    "('a'):rep(60):find(('a*'):rep(30) .. 'b')",
    "('a'):rep(60):match(('.-'):rep(30) .. 'b')",
    "('a'):rep(60):gsub(('a?'):rep(60) .. 'b', '')",
    "for _ in ('a'):rep(60):gmatch(('(a*)'):rep(30) .. '%1b') do end",
];

#[test]
fn fuel_stops_the_library() {
    let others = [
        "('x'):rep(1 << 30)",
        "('('):rep(1e5):find('%b()')",
        "('x'):rep(1e5):gsub('.', ('%0'):rep(1e5))",
        "('x'):rep(1e5):gsub('y*', ('%0'):rep(1e5))",
        "('%99.99f'):rep(1e4):format(('x'):rep(1e4):byte(1, -1))",
        "table.concat({ ('x'):rep(1e4):byte(1, -1) }, ('y'):rep(1e5))",
        "table.move({}, 1, 1 << 60, 2)",
        "table.sort(setmetatable({}, { __len = function() return 1e9 end }), function() end)",
        "string.pack('c2000000000', '')",
        "load(('x = 1 '):rep(1e5))",
        "load(function() return ' ' end)",
        "xpcall(function() while true do end end, print)",
        "coroutine.resume(coroutine.create(function() while true do end end))",
    ];
    for work in ENDLESS_MATCHES.iter().chain(&others) {
        is_stopped(work, "--fuel 1000000", "fuel");
    }
}

#[test]
fn time_stops_a_match() {
    for work in ENDLESS_MATCHES {
        is_stopped(work, "--timeout 500ms", "time");
    }
}

#[test]
fn memory_stops_the_library() {
    for work in [
        "('x'):rep(1e8)",
        "('x'):rep(1e5):gsub('.', ('y'):rep(1e4))",
        "('x'):rep(1e5):gsub('.', function() return ('y'):rep(1e4) end)",
        "('x'):rep(1e6):match(('('):rep(32) .. '.*' .. (')'):rep(32) .. '.')",
        "('c100000'):rep(28):unpack(('x'):rep(28e5 // 2):rep(2))",
        "('x'):rep(15e5):gsub('........', {})",
        "('x'):find(('.'):rep(1e6))",
        "('x'):rep(9e5):byte(1, -1)",
        "local s = ('x'):rep(1e6) return ('%s'):rep(8):format(s, s, s, s, s, s, s, s)",
        "table.concat({ ('x'):rep(1e4):byte(1, -1) }, ('y'):rep(1e5))",
        "table.unpack({}, 1, 9e5)",
        "string.pack('c100000000', '')",
        "local s = 'x' while true do s = s .. s end",
        "load(('x = 1 '):rep(1e5))",
    ] {
        is_stopped(work, "--memory 4MB --fuel 1000000000", "memory");
    }
}

#[test]
fn work_within_the_limits_is_done() {
    let source = "local s = ('ab'):rep(2e5) print(#s:gsub('a', '%0%0'), s:find('(b)$'))";
    let seen = run(source, "--memory 4MB --fuel 10000000");
    assert_eq!(seen.output, "600000\t400000\t400000\tb\n", "{seen}");
}

/// Each call is on `s`, a string of `n` digits, or on `t`, a list of `n` numbers.
#[test]
fn fuel_grows_in_proportion_to_the_work() {
    const SIZES: [usize; 2] = [4000, 16_000];
    const CALLS: [&str; 27] = [
        "s:upper()",
        "s:reverse()",
        "s:sub(2)",
        "s:rep(2)",
        "s:byte(1, -1)",
        "s:find('x', 1, true)",
        "s:find('[xy]')",
        "s:match('^.-$')",
        "s:gsub('.', 'x')",
        "s:gsub('.', {})",
        "s:gsub('.', type)",
        "for _ in s:gmatch('.') do end",
        "('%q'):format(s)",
        "s:format()",
        "('z'):pack(s)",
        "('s'):pack(s)",
        "tonumber(s)",
        "utf8.len(s)",
        "utf8.offset(s, n)",
        "utf8.codepoint(s, 1, -1)",
        "table.concat(t)",
        "table.unpack(t)",
        "table.insert(t, 1, 0)",
        "table.remove(t, 1)",
        "table.move(t, 1, n, 2)",
        "table.sort(t)",
        "table.sort(t, function(a, b) return a > b end)",
    ];
    let fuel = |call: &str, size: usize| -> usize {
        let source = format!(
            "local n = {size} local s = ('1'):rep(n) local t = {{ s:byte(1, -1) }} do {call} end"
        );
        let seen = run(&source, "--seed 1 --stats");
        assert_eq!(seen.status, Some(0), "{call}: {seen}");
        seen.errors.lines().find_map(|line| line.strip_prefix("fuel: ")).unwrap().parse().unwrap()
    };
    let of_the_setting = SIZES.map(|size| fuel("", size));
    for call in CALLS {
        let [small, large] = [0, 1].map(|index| fuel(call, SIZES[index]) - of_the_setting[index]);
        assert!(large >= SIZES[1] / 32 && large < 8 * small, "{call}: {small}, and then {large}");
    }
}

#[test]
fn an_endless_recursion_that_hands_its_error_on_costs_no_more_than_its_depth() {
    for call in ["coroutine.wrap(recur)()", "assert(pcall(recur))"] {
        let source = format!("function recur() {call} end print(select(2, pcall(recur)):sub(-14))");
        let seen = run(&source, "--fuel 200000000");
        assert_eq!(seen.output, "stack overflow\n", "{seen}");
    }
}
