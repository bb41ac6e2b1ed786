//! The workloads, which README.md defines.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Group {
    Sequential,
    /// In the style of ordinary programs.
    Everyday,
    /// The same, where the peers have nothing to compare.
    OzOnly,
    /// ozk runs the Lua peer's own program.
    LuaPeer,
    /// In `programs.lua`, which ozk and the Lua peers all run.
    LuaPrograms,
    /// Likewise, in `applications.lua`.
    LuaApplications,
    Messages,
    Concurrent,
    Passivation,
    /// These give bytes in place of a checksum.
    Size,
}

pub struct Workload {
    pub name: &'static str,
    pub group: Group,
    pub n: u64,
    pub checksum: Option<u64>,
    /// Erlang's names for the parts of this work, whose times add up.
    pub erlang: &'static [&'static str],
}

impl Workload {
    pub fn is_in_lua(&self) -> bool {
        matches!(self.group, Group::LuaPeer | Group::LuaPrograms | Group::LuaApplications)
    }

    /// The file that the Lua peers run.
    pub fn lua_file(&self) -> &'static str {
        match self.group {
            Group::LuaPrograms => "programs.lua",
            Group::LuaApplications => "applications.lua",
            _ => "peers/bench.lua",
        }
    }
}

macro_rules! workloads {
    ($($group:ident $name:literal $n:literal $checksum:expr, $($erlang:literal)*;)*) => {
        &[$(Workload { name: $name, group: Group::$group, n: $n, checksum: $checksum, erlang: &[$($erlang),*] }),*]
    };
}

pub const WORKLOADS: &[Workload] = workloads![
    Sequential "fib" 39 Some(63_245_986), "fib";
    Sequential "tak" 10 Some(11), "tak";
    Sequential "nrev" 100_000 Some(1_550_000), "nrev";
    Sequential "trees" 18 Some(16_759_743), "trees";
    Sequential "mandelbrot" 800 Some(28_121_403), "mandelbrot";
    Sequential "dict" 2000 Some(30_028_250_000), "dict";
    Everyday "objects" 50_000 Some(59_726_500),;
    Everyday "records" 20_000 Some(9_853_394),;
    Everyday "strings" 300_000 Some(13_233_421),;
    Everyday "texts" 300_000 Some(13_233_421),;
    OzOnly "json" 5000 Some(101_000_000),;
    OzOnly "lazy" 500_000 Some(216_500_000),;
    OzOnly "ports" 2_000_000 Some(6_000_000),;
    OzOnly "payroll" 10_000 Some(857_897_500),;
    OzOnly "agenda" 500_000 Some(250_376),;
    OzOnly "knapsack" 20_000 Some(45_686),;
    OzOnly "orbits" 200_000 Some(11_693),;
    OzOnly "parsing" 200_000 Some(334_930_316),;
    LuaPeer "lua-fib" 39 Some(63_245_986),;
    LuaPeer "lua-tak" 10 Some(11),;
    LuaPeer "lua-nrev" 100_000 Some(1_550_000),;
    LuaPeer "lua-trees" 18 Some(16_759_743),;
    LuaPeer "lua-mandelbrot" 800 Some(28_121_403),;
    LuaPeer "lua-dict" 2000 Some(30_028_250_000),;
    LuaPeer "lua-objects" 50_000 Some(59_726_500),;
    LuaPeer "lua-records" 20_000 Some(9_853_394),;
    LuaPeer "lua-strings" 300_000 Some(13_233_421),;
    LuaPeer "lua-ring" 5_000_000 Some(181),;
    LuaPeer "lua-pingpong" 3_000_000 Some(4_500_004_500_000),;
    LuaPrograms "lua-matrices" 200 Some(287_472),;
    LuaPrograms "lua-routes" 60 Some(19_044_141),;
    LuaPrograms "lua-ranking" 400 Some(2_049_886),;
    LuaPrograms "lua-cache" 2_000_000 Some(1_000_884),;
    LuaPrograms "lua-particles" 10_000 Some(9628),;
    LuaPrograms "lua-closures" 60_000 Some(42_417_681),;
    LuaPrograms "lua-reports" 5000 Some(1_390_928_716),;
    LuaPrograms "lua-generators" 10_000 Some(981_760_000),;
    LuaApplications "lua-documents" 1500 Some(6_172_500),;
    LuaApplications "lua-typesetting" 10_000 Some(124_721),;
    LuaApplications "lua-spelling" 30_000 Some(334_118),;
    LuaApplications "lua-formulas" 200_000 Some(21_076_710),;
    LuaApplications "lua-events" 600_000 Some(5_406_003),;
    LuaApplications "lua-index" 100 Some(200_153_185),;
    LuaApplications "lua-battle" 30_000 Some(237_844),;
    LuaApplications "lua-springs" 60_000 Some(49_239),;
    LuaApplications "lua-heat" 4000 Some(78_157),;
    LuaApplications "lua-flood" 100 Some(5_473_052),;
    Messages "spawn" 500_000 Some(125_000_250_000), "spawn";
    Messages "ring" 5_000_000 Some(181), "ring";
    Messages "pingpong" 3_000_000 Some(4_500_004_500_000), "pingpong";
    Messages "bigmsg" 5000 Some(12_502_500), "bigmsg";
    Concurrent "pairs" 2_000_000 Some(4_000_006_000_000),;
    Concurrent "sieve" 30_000 Some(45_675_864), "sieve";
    Concurrent "parallel" 37 Some(96_631_268), "parallel";
    Passivation "passivate" 1_000_000 Some(1_250_513_388_894), "encode" "decode";
    Size "size" 1_000_000 None, "size";
    Size "idle" 100_000 None, "idle";
];
