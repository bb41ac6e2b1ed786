//! Programs in Oz.

use super::grammar::Writer;

/// Each is declared if the rest names it. It may name those after it.
const DECLARATIONS: [(&str, &str); 11] = [
    (
        "Object",
        "class Plain
   attr value: <literal> kept
   meth init skip end
   meth get($) @value end
   meth put(A) value := A end
   meth keep(R) kept := R end
   meth aLongerMethod(A $) B = {self get($)} in <small> end
end
class Fancy from Plain
   attr first: <literal>
   meth after skip end
   meth get($) @first + @value end
end
Objects = objects({New Plain init} {New Plain init} {New Fancy init})",
    ),
    ("Other", "Other = others(fun {$ A B} <small> end fun {$ A B} <small> end Max)"),
    ("Help", "fun {Help A B} <small> end"),
    ("Down", "fun {Down N Sum} if N == 0 then Sum else <recursion> end end"),
    ("Twice", "fun {Twice L} case L of A|Rest then A+A|{Twice Rest} else nil end end"),
    ("Bind", "proc {Bind A V} if A == <literal> then V = A else A = V end end"),
    ("Six", "fun {Six A B C D E F} if A < B then {Six B A D C F E} else C + E end end"),
    ("Items", "Items = {NewArray 0 3 <literal>}"),
    ("Table", "Table = {NewDictionary} Table.x := <literal>"),
    ("Kept", "Kept = {NewCell nil}"),
    ("Cell", "Cell = {NewCell <literal>}"),
];

pub fn program(seed: u64) -> String {
    let mut writer = Writer::new(seed);
    writer.learn(include_str!("oz.grammar"));
    // Oz does not mix its numbers.
    let numbers = [include_str!("oz_integers.grammar"), include_str!("oz_floats.grammar")];
    let has_floats = writer.below(3) == 0;
    writer.learn(numbers[usize::from(has_floats)]);
    let record = ["<tame record>", "<tame pair>", "<tame tuple>"][writer.below(3)];
    let numbers = writer.drifting("<literal>", "<wild>", " ");
    let records = writer.drifting(record, "<wild record>", "\n   ");
    let lists = writer.drifting("<tame list>", "<wild list>", " ");
    let body = writer.write("   <step>\n   <result>", 4);
    let object =
        if body.contains("Object") { "   Object = Objects.(I div 7 mod 3 + 1)\nin\n" } else { "" };
    let mut source = format!(
        "fun {{Main I A B R L}}
{object}{body}
end
Numbers = numbers({numbers})
Records = records({records})
Lists = lists({lists})
in
for I in 0..31 do
   Late = I div 4 + 1
in
   try {{Show true#{{Main I Numbers.Late Numbers.(I div 2 mod 8 + 1) Records.(I div 3 mod 8 + 1) Lists.Late}}}}
   catch Exception then {{Show false#{{Label Exception}}}}
   end
end
"
    );
    for (name, declaration) in DECLARATIONS {
        if source.contains(name) {
            source = writer.write(declaration, 1) + "\n" + &source;
        }
    }
    format!("declare\n{source}")
}
