//! Programs in Lua.

use super::grammar::Writer;

/// Each is declared if the rest names it. It may name those after it.
const DECLARATIONS: [(&str, &str); 6] = [
    ("Derived", "local Derived = setmetatable({ y = 20 }, Base) Derived.__index = Derived"),
    (
        "Base",
        "local Base = { y = 10, z = 1.5, a_longer_name = 2, get = function(self) return self.x end,
  add = function(self, n) self.x = self.x + n return self.x end, __add = function() return 1 end }
Base.__index = Base",
    ),
    (
        "Odd",
        "local Odd = { __index = function() return 3 end, __newindex = function() up = 4 end,
  __len = function() return 2 end, __eq = function() return true end }",
    ),
    ("down", "local function down(n, sum) if n <= 0 then return sum end return <recursion> end"),
    (
        "other",
        "local others = { function<helper> end, function<helper> end, math.max } local other",
    ),
    ("help", "local function help<helper> end"),
];

pub fn program(seed: u64) -> String {
    let mut writer = Writer::new(seed);
    writer.learn(include_str!("lua.grammar"));
    let number = ["<int>", "<int>", "<float>"][writer.below(3)];
    let table = ["<tame table>", "<tame object>"][writer.below(2)];
    let numbers = writer.drifting(number, "<wild>", ", ");
    let tables = writer.drifting(table, "<wild table>", ",\n  ");
    let texts = writer.drifting("<text>", "<wild text>", ", ");
    let body = writer.write("  <step>;\n  <step>;\n  return <results>", 3);
    let rotation = if body.contains("other") { "other = others[i // 6 % 3 + 1]" } else { "" };
    let mut source = format!(
        "local function main(a, b, t, s)
  local c, u, rounds = 1, kept, 0
{body}
end
local numbers, texts = {{ {numbers} }}, {{ {texts} }}
local tables = {{ {tables} }}
for i = 0, 31 do
  {rotation}
  print(pcall(main, numbers[i // 4 + 1], numbers[i // 2 % 8 + 1], tables[i // 3 % 8 + 1], texts[i // 4 + 1]))
end
"
    );
    for (name, declaration) in DECLARATIONS {
        if source.contains(name) {
            source = writer.write(declaration, 1) + "\n" + &source;
        }
    }
    format!("local up, kept = 0, {{}}\n{source}")
}
