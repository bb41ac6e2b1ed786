% Programs that try to make the process large, for cli/tests/limits.rs to run under `--memory 32MB`.
% With no argument it lists them. Those in `Over` must be stopped, and those in `Within` must not.
\insert '../kells/common.ozi'
declare
G = {NewGate}
proc {Hoard Make} proc {Loop N Xs} {Loop N + 1 {Make N}|Xs} end in {Loop 0 nil} end
proc {Forever P} {P} {Forever P} end
proc {Keep X} {System.gcDo} {Value.isDet X _} end
fun {Numbers N} {List.number 1 N 1} end
fun {Copies N X} if N == 0 then nil else X|{Copies N - 1 X} end end
fun {Doubled Part N} if N == 0 then Part else {Doubled Part#Part N - 1} end end
fun {Megabytes N} {Text.make {List.toTuple '#' {Copies N {Text.make {Doubled {Text.make {Doubled abcd 8}} 10}}}}} end
fun {Filled N X} {Array.toRecord f {NewArray 1 N X}} end
fun {Deep N} if N == 0 then 0 else 1 + {Deep N - 1} end end
% A child that does `Work`, and then waits with as little as it can.
fun {Idle Work} K = kell{$} {Work} {Send G unit} {Receive {NewGate} _} end in {Receive G _} K end
% Each copy that is unpickled has code of its own, with a constant of some hundred kilobytes.
fun {LargeCode}
   Source = {Text.make "functor export P define fun {P} \""#{Doubled x 15}#"\" end end"}
   File = {New Open.file init(name:'large.oz' flags:[write create truncate])}
in
   {File write(vs:Source)} {File close}
   {Pickle.pack {Module.link ['large.oz']}.1.p}
end

Over = over(
   list: proc {$} {Hoard fun {$ N} N end} end
   variables: proc {$} {Hoard fun {$ _} _ end} end
   arrays: proc {$} {Hoard fun {$ _} {NewArray 1 140000 0} end} end
   atoms: proc {$} {Hoard fun {$ N} {VirtualString.toAtom a_long_atom#N} end} end
   shapes: proc {$} {Hoard fun {$ N} {AdjoinAt f N + 2 N} end} end
   dictionary: proc {$} D = {NewDictionary} in for N in 1;N + 1 do D.N := N end end
   stack: proc {$} {Deep ~1 _} end
   threads: proc {$} X in {Hoard fun {$ _} thread {Wait X} end X end} end
   named_threads: proc {$} {Forever proc {$} T in thread{T} {Block} end end} end
   timers: proc {$} {Forever proc {$} thread {Delay 1000000} end end} end
   offers: proc {$} {Forever proc {$} thread {Send {NewGate} f(G)} end end} end
   selects:
      proc {$} {Forever proc {$} thread {Gate.select {Map {Numbers 129} fun {$ _} receive({NewGate}) end} _} end {Delay 0} end} end
   traces:
      proc {$}
         fun {Fail N} if N == 0 then raise oops end else 1 + {Fail N - 1} end end
         X
      in
         {Hoard fun {$ _} thread try {Fail 20 _} catch _ then {Wait X} end end X end}
      end
   frontiers:
      proc {$} Open = {Append {MakeList 30000} _} in
         {Forever proc {$} thread {Send G Open} end {Delay 0} end}
      end
   lazy_burst:
      proc {$} X proc {Compute _} {Wait X} {Block} end Shared in
         for _ in 1..1500000 do Shared = {ByNeed Compute} end
         {Wait Shared} X = 1
      end
   wide_kells: proc {$} {Forever proc {$} _ = kell{$} {Block} end end} end
   deep_kells: proc {$} proc {Nest} _ = kell{$} {Nest} end end in {Nest} end
   nurseries:
      proc {$} {Hoard fun {$ _} {Idle proc {$} for N in 1..600 do {Wait {Value.status N}} end end} end} end
   tables_of_threads:
      proc {$}
         proc {Crowd} X in
            for _ in 1..20000 do thread {Wait X} end end
            thread {Receive {NewGate} _} end
            X = unit {Delay 1} {System.gcDo}
         end
      in
         {Hoard fun {$ _} {Idle Crowd} end}
      end
   openings: proc {$} K = kell{$} {Block} end in {Forever proc {$} {Open K {NewGate}} end} end
   host_openings:
      proc {$} Long = {Doubled a 7} in for N in 1;N + 1 do {Open all Host.{VirtualString.toAtom Long#N}} end end
   ended_children: proc {$} {Hoard fun {$ _} K = kell{$} skip end in {Wait {Status K}} K end} end
   packed_in_exceptions:
      proc {$}
         proc {Child} Inner = kell{$} Text = {Megabytes 1} in {Send G unit} {Send {NewGate} Text} end in
            {Receive G _} raise {Pack Inner} end
         end
      in
         {Hoard fun {$ _} K = kell{$} {Child} end in {Wait {Ending K}} K end}
      end
   exceptions_of_an_idle_parent:
      proc {$}
         proc {Child} {Receive G _} raise {Megabytes 4} end end
         proc {Parent} Children = {Map {Numbers 100} fun {$ _} kell{$} {Child} end end} in
            {Open all G} {Send {NewGate} Children}
         end
      in
         {Open kell{$} {Parent} end G}
         {Forever proc {$} {Send G unit} {Delay 20} end}
      end
   marks: proc {$} V = {Pack kell{$} {Block} end} in {Hoard fun {$ _} {Mark V gate(G G)} end} end
   chained_marks:
      proc {$} proc {Loop V} {Loop {Mark V gate(G G)}} end in {Loop {Pack kell{$} {Block} end}} end
   packed_values: proc {$} K = kell{$} {Block} end in 
 {Hoard fun {$ N} try {Kell.snapshot K} catch error(kernel(image _) ...) then {Numbers N} end end} end
   unpacked_kells: proc {$} V = {Pack kell{$} {Block} end} in {Hoard fun {$ _} {Unpack V} end} end
   small_code: proc {$} Bytes = {Pickle.pack fun {$ X} X end} in {Hoard fun {$ _} {Pickle.unpack Bytes} end} end
   code_in_small_shares:
      proc {$} Bytes = {LargeCode} in
         {Hoard fun {$ _}
                   P = {Pickle.unpack Bytes}
                   fun {Holder} kell{$} {Send G unit} {Receive {NewGate} _} {P _} end end
                   Holders = {Map {Numbers 50} fun {$ _} K = {Holder} in {Receive G _} K end}
                   Last = {Holder}
                in
                   {Receive G _} {ForAll Holders Kell.kill} Last
                end}
      end
   copies_in_a_select: proc {$} {Gate.select {Copies 1000 send(G {Numbers 400000})} _} end
   copy_of_the_heap: proc {$} Xs = {Numbers 1900000} in thread {Send G Xs} end {Keep {Receive G}#Xs} end
   pickle_of_the_heap:
      proc {$} Xs = {Numbers 1900000} in {Hoard fun {$ _} {Pickle.pack Xs} end} end
   pickle_of_names:
      proc {$} Xs = {Map {Numbers 450000} fun {$ _} {NewName} end} in {Hoard fun {$ _} {Pickle.pack Xs} end} end
   pickle_of_procedures:
      proc {$} A = {NewArray 1 390000 0} in
         for N in 1..390000 do A.N := fun {$} N end end
         {Hoard fun {$ _} {Pickle.pack {Array.toRecord f A}} end}
      end
   flattened_texts:
      proc {$} Long = {Doubled {Megabytes 1} 4}#{Doubled {Megabytes 1} 3} in {Hoard fun {$ _} {Text.replace Long Long Long} end} end
   printed_graph: proc {$} {Value.toVirtualString {Doubled a 100} 1000 1000 _} end
   json_graph: proc {$} {Json.encode {FoldL {Numbers 100} fun {$ X _} [X X] end a} _} end
   sums: proc {$} X = {Pow 2 50000000} in {Hoard fun {$ N} X + N end} end
   at_once:
      proc {$} for _ in 1..16 do _ = kell{$} A = {NewArray 1 3800000 0} in {Receive G _} {Keep A} end end {Block} end)

Within = within(
   list: proc {$} Xs = {Numbers 1850000} in for _ in 1..20 do {Wait {Length {Numbers 50000}}} end {Keep Xs} end
   arrays: proc {$} {Keep {Map {Numbers 42} fun {$ N} f(N {NewArray 1 87000 0}) end}} end
   stack: proc {$} {Wait {Deep 700000}} end
   long_text: proc {$} Text = {Megabytes 14} More = {Megabytes 14} in true = {IsVirtualString Text#More#Text} end
   sent_list: proc {$} Xs = {Numbers 600000} in thread {Send G Xs} end {Keep {Receive G}#Xs} end
   compared_lists:
      proc {$} fun {Shared} {Copies 950000 {Numbers 1}} end in true = {Shared} == {Shared} end
   waiting_for_one_variable:
      proc {$} X Wide = {Filled 1200000 X} in thread {Delay 1} X = 1 end {Record.waitOr Wide _} end
   path_to_state:
      proc {$} Xs = {Append {Numbers 900000} {NewCell 0}} in notStrict('Send') = {Outcome proc {$} {Send G Xs} end} end
   garbage_atoms: proc {$} for N in 1..1000000 do {Wait {VirtualString.toAtom a_long_atom_that_takes_room_____________#N}} end end
   garbage_code: proc {$} Bytes = {LargeCode} in for _ in 1..400 do {Wait {Pickle.unpack Bytes}} end end
   garbage_kells: proc {$} for _ in 1..80000 do {Wait {Status kell{$} skip end}} end end
   busy_kells:
      proc {$} for _ in 1..300 do _ = kell{$} for N in 1..20000 do {Wait {Value.status N}} end end end end
   packed_list:
      proc {$} K = kell{$} Xs = {Numbers 1700000} in {Send G unit} {Receive G _} {Keep Xs} end in
         {Receive G _} {Keep {Pack K}}
      end
   packed_stack:
      proc {$}
         fun {Down N} if N == 0 then {Send G unit} {Receive G} else 1 + {Down N - 1} end end
         K = kell{$} {Down 450000 _} end
      in
         {Receive G _} {Keep {Pack K}}
      end
   packed_names:
      proc {$} K = kell{$} Xs = {Map {Numbers 400000} fun {$ _} {NewName} end} in {Send G unit} {Receive G _} {Keep Xs} end in
         {Receive G _} {Outcome proc {$} {Keep {Pack K}} end _}
      end
   packed_procedures:
      proc {$}
         fun {Closures} A = {NewArray 1 600000 0} in for N in 1..600000 do A.N := fun {$} N end end A end
         K = kell{$} A = {Closures} in {Send G unit} {Receive G _} {Keep A} end
      in
         {Receive G _} image = {Outcome proc {$} {Keep {Pack K}} end}
      end
   packed_atoms:
      proc {$}
         fun {Atoms} A = {NewArray 1 3000000 a} in for N in 1..600000 do A.N := {VirtualString.toAtom N} end A end
         K = kell{$} A = {Atoms} in {Send G unit} {Receive G _} {Keep A} end
      in
         {Receive G _} image = {Outcome proc {$} {Keep {Pack K}} end}
      end
   packed_floats:
      proc {$} K = kell{$} A = {NewArray 1 3600000 1.5} in {Send G unit} {Receive G _} {Keep A} end in
         {Receive G _} image = {Outcome proc {$} {Keep {Pack K}} end}
      end
   one_after_another:
      proc {$}
         proc {Phase Body} {Wait {Status kell{$} {Body} end}} end
         proc {Crowd Count Start} Ks = {Map {Numbers Count} fun {$ _} {Start} end} in {Delay 1} {Application.exit 0} {Keep Ks} end
      in
         {Phase proc {$} {Crowd 18000 fun {$} kell{$} {Block} end end} end}
         {Phase proc {$} {Crowd 45000 fun {$} thread {Receive {NewGate}} end end} end}
         for _ in 1..4 do {Phase proc {$} {Keep {Numbers 1800000}} end} end
         {Phase proc {$} {Keep {NewArray 1 3800000 0}} end}
      end)
in
case {Application.getArgs plain}
of [Group Name] then {groups(over:Over within:Within).{StringToAtom Group}.{StringToAtom Name}}
[] nil then for Group in [Over Within] do for Name in {Arity Group} do {System.showInfo {Label Group}#' '#Name} end end
end
