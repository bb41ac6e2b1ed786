% No step does much more work than its kell had fuel for, however its inputs share their parts.
\insert '../kells/common.ozi'
declare
fun {Copies N X} if N == 0 then nil else X|{Copies N - 1 X} end end
fun {Doubled Part N} if N == 0 then Part else {Doubled Part#Part N - 1} end end
fun {LongText} {Text.make {Doubled {Text.make {Doubled abcd 8}} 7}} end
fun {LongAtom} {VirtualString.toAtom {LongText}} end
fun {Wide} {List.toRecord f {Map {List.number 2 3000 1} fun {$ N} N#N end}} end
% The fuel of `{Work Input}`, without that of making the input.
fun {FuelOf Input Work} Before = {Kell.usage {Kell.self}}.fuel in {Work Input} {Kell.usage {Kell.self}}.fuel - Before end
fun {Twins Make} {Copies 3000 {Make}}#{Copies 3000 {Make}} end
proc {Compare A#B} true = A == B end
in
% One long part is compared once, and that is paid for.
for Make in [LongText LongAtom Wide fun {$} {Adjoin f(1) {LongAtom}} end] do
   Fuel = {FuelOf {Twins Make} Compare}
in
   {Show Fuel > 4000 andthen Fuel < 200000}
end
% expect: true
% expect: true
% expect: true
% expect: true

% A procedure's builtins are not all run once its fuel has gone.
local
   K = {Kell.new limits(fuel:150000)
        proc {$} A = {List.number 1 20000 1} B = {List.number 1 20000 1} in
           _ = [A == B A == B A == B A == B A == B A == B A == B A == B A == B A == B A == B A == B
                A == B A == B A == B A == B A == B A == B A == B A == B A == B A == B A == B A == B]
        end}
in
   {Show {Ending K}#({Kell.usage K}.fuel < 300000)}   % expect: failed(limit(fuel))#true
end

% A dictionary hashes its keys again whenever it grows or shrinks.
local
   proc {Breathe D} for _ in 1..10 do for N in 1..8 do D.N := N end for N in 1..8 do {Dictionary.remove D N} end end end
   Heavy = {NewDictionary}
in
   Heavy.{LongText} := 1
   {Show {FuelOf Heavy Breathe} > 10 * {FuelOf {NewDictionary} Breathe}}   % expect: true
end

% A name's label is short, so a name is a small thing wherever it goes.
{Show {HasFeature Host {VirtualString.toAtom {Copies 255 &a}}}#{HasFeature Host {VirtualString.toAtom {Copies 256 &a}}}}
% expect: true#false
