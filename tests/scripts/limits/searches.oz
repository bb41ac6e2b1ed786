% Finding a feature that is there is nearly free. A search that has to compare each one is paid for.
declare
fun {FuelOfThousand Step}
   Before = {Kell.usage {Kell.self}}.fuel
in
   for _ in 1..1000 do {Step} end
   {Kell.usage {Kell.self}}.fuel - Before
end
fun {Asking Holder Key} {FuelOfThousand proc {$} _ = {CondSelect Holder Key 0} end} end
R = {List.toRecord r (a#1)|{Map {List.number 1 15 1} fun {$ I} {VirtualString.toAtom feature#I}#I end}}
D = {Record.toDictionary R}
in
{Show {Asking R featureless} - {Asking R a} > 10000}   % expect: true
{Show {Asking D featureless} - {Asking D a} > 500}     % expect: true
