% Endless loops over what the scheduler serves, and over the dearest instructions. Each is run
% until its fuel has gone. `loops` lists them and `loops NAME` runs one.
declare
G = {NewGate}
proc {Forever P} {P} {Forever P} end
proc {Times N P} for _ in 1..N do {P} end end
proc {Block} {Receive {NewGate} _} end
proc {Spin} {Spin} end
proc {Keep X} {Value.isDet X _} end
proc {Await X} {Wait {Status X}} end
fun {Numbers N} {List.number 1 N 1} end
fun {Each N F} {Map {Numbers N} fun {$ _} {F} end} end
fun {Doubled Part N} if N == 0 then Part else {Doubled Part#Part N - 1} end end
fun {Wide N} {List.toRecord f {Map {Numbers N} fun {$ I} {VirtualString.toAtom feature#I}#I end}} end
fun {Fib N} if N < 2 then N else {Fib N - 1} + {Fib N - 2} end end
fun {Down N Last} if N == 0 then {Last} 0 else 1 + {Down N - 1 Last} end end
% A child that holds what `Make` gives.
fun {Holder Make} K = kell{$} X = {Make} in {Send G unit} {Block} {Keep X} end in {Receive G _} K end
fun {Small} {Holder fun {$} unit end} end
fun {OfList} {Holder fun {$} {Numbers 20000} end} end
fun {OfNames} {Holder fun {$} {Each 20000 NewName} end} end
fun {OfThreads} {Holder fun {$} {Times 5000 proc {$} thread {Block} end end} unit end} end
fun {OfKells} {Holder fun {$} {Each 2000 fun {$} kell{$} {Block} end end} end} end
proc {Snapshots K} {Forever proc {$} {Kell.snapshot K _} end} end
proc {Unpacks K} V = {Pack K} in {Forever proc {$} {Await kell{$} {Unpack V _} {Application.exit 0} end} end} end
proc {Pickles X} {Forever proc {$} {Pickle.pack X _} end} end
proc {Unpickles X} Bytes = {Pickle.pack X} in {Forever proc {$} {Pickle.unpack Bytes _} end} end
proc {Sends X} _ = kell{$} {Forever proc {$} {Receive G _} end} end in {Forever proc {$} {Send G X} end} end
proc {Nest N Options Body} if N == 0 then {Body} else K = {Kell.new Options proc {$} {Nest N - 1 Options Body} end} in {Open K all} end end
proc {Barred} _ = kell{$} {Times 1000 proc {$} thread {Send G unit} end end} end {Delay 5} end
proc {Quietly Body} {Await {Kell.new limits(output:0) Body}} end
class Counter attr count:0 meth init skip end meth up count := @count + 1 end end

Loops = loops(
   plain: proc {$} for _ in 1..1000000000000 do skip end end
   calls: proc {$} {Fib 100 _} end
   divisions: proc {$} proc {Loop N} {Loop N div 3 div 5 mod 1001 * 977 div 7 mod 1003 * 991 div 11 + 99991} end in {Loop 7} end
   methods: proc {$} C = {New Counter init} in {Forever proc {$} {C up} end} end
   wide_records: proc {$} R = {Wide 10000} in {Forever proc {$} _ = R.feature77 + R.feature5000 + R.feature9 end} end
   absent_features:
      proc {$} R = {Wide 16} in
         {Forever proc {$} _ = {CondSelect R featureless 0} + {CondSelect R featurette 0} + {CondSelect R x 0} end}
      end
   open_patterns: proc {$} R = {Wide 1000} in {Forever proc {$} case R of f(feature7:_ feature500:_ ...) then skip end end} end
   allocation: proc {$} proc {Loop X} {Loop f(X.1 [X.1 X.1 X.1] g(X.1 X.1 X.1 X.1) fun {$} 1 end)} end in {Loop f(1)} end
   survivors: proc {$} {Forever proc {$} {Keep {Numbers 1000000}} end} end
   variables: proc {$} {Forever proc {$} {Keep {MakeList 500000}} end} end
   deep_stack: proc {$} {Forever proc {$} {Down 500000 proc {$} skip end _} end} end
   near_the_memory_limit:
      proc {$} {Await {Kell.new limits(memory:8200000)
                       proc {$} Xs = {Numbers 480000} in {Forever proc {$} {Keep {NewArray 1 30000 Xs}} end} end}} end
   near_a_shared_limit:
      proc {$} {Await {Kell.new limits(memory:4000000)
                       proc {$} Ks = {Each 1500 Small} in {Forever proc {$} {Keep {NewArray 1 40000 Ks}} end} end}} end
   collections: proc {$} {Forever System.gcDo} end
   exceptions: proc {$} {Forever proc {$} try raise oops end catch _ then skip end end} end
   deep_exceptions: proc {$} {Forever proc {$} try {Down 1000 proc {$} raise oops end end _} catch _ then skip end end} end
   uncaught_exceptions: proc {$} {Quietly proc {$} {Forever proc {$} thread {Down 40 proc {$} _ = {Wide 1}.none end _} end {Delay 0} end} end} end
   threads: proc {$} {Forever proc {$} thread skip end end} end
   named_threads: proc {$} {Forever proc {$} T in thread{T} skip end {Await T} end} end
   terminated_threads: proc {$} {Forever proc {$} T in thread{T} {Block} end {Thread.preempt {Thread.this}} {Thread.terminate T} end} end
   terminated_among_offers:
      proc {$} {Times 20000 proc {$} thread {Block} end end}
         {Forever proc {$} T in thread{T} {Block} end {Thread.preempt {Thread.this}} {Thread.terminate T} end}
      end
   thread_switches: proc {$} {Times 10000 proc {$} thread T = {Thread.this} in {Forever proc {$} {Thread.preempt T} end} end end} end
   dataflow: proc {$} {Forever proc {$} X in thread X = 1 end {Wait X} end} end
   laziness: proc {$} fun lazy {From N} N|{From N + 1} end in {ForAll {From 0} Wait} end
   waiting_for_many: proc {$} {Forever proc {$} T = {MakeTuple f 1000} in thread T.1000 = 1 end {Record.waitOr T _} end} end
   locks: proc {$} L = {NewLock} in {Forever proc {$} lock L then skip end end} end
   sleeps: proc {$} {Times 20000 proc {$} thread {Forever proc {$} {Delay 0} end} end end} end
   clock: proc {$} {Forever proc {$} {Time.time _} end} end
   random: proc {$} {Forever proc {$} {OS.rand _} end} end
   own_name: proc {$} {Forever proc {$} {Kell.self _} end} end
   show: proc {$} {Forever proc {$} {Show 1} end} end
   show_errors: proc {$} {Forever proc {$} {System.printError a} end} end
   show_a_graph: proc {$} X = {Doubled 1.5 16} in {Forever proc {$} {Show X} end} end
   browse: proc {$} {Forever proc {$} X in {Browse X} X = 1 end} end
   refused_host_calls: proc {$} {Await kell{$} {Forever proc {$} try {Gate.call Host.env x _} catch _ then skip end end} end} end
   messages: proc {$} {Sends 1} end
   small_messages: proc {$} {Sends f(G)} end
   large_messages: proc {$} {Sends {Numbers 200000}} end
   messages_of_procedures: proc {$} {Forever proc {$} X = {Each 1000 fun {$} N = {NewCell 1} M = @N in fun {$} M end end} in thread {Send G X} end {Receive G _} end} end
   messages_not_yet_strict: proc {$} Xs = {Numbers 200000} in {Forever proc {$} X in thread {Send G [Xs X]} end thread X = 1 end {Receive G _} end} end
   messages_with_state: proc {$} Xs = {Append {Numbers 200000} {NewCell 0}} in {Forever proc {$} try {Send G Xs} catch _ then skip end end} end
   messages_from_deep: proc {$} {Nest 500 limits proc {$} {Forever proc {$} {Send G 1} end} end} {Forever proc {$} {Receive G _} end} end
   select_of_many:
      proc {$} Choices = receive(G)|{Each 10000 fun {$} receive({NewGate}) end} in
         _ = kell{$} {Forever proc {$} {Send G 1} {Delay 0} end} end
         {Forever proc {$} {Gate.select Choices _} end}
      end
   barred_offers: proc {$} {Barred} {Await kell{$} {Forever proc {$} {Gate.select [receive(G) after(0)] _} end} end} end
   openings: proc {$} K = {Small} in {Forever proc {$} H = {NewGate} in {Open K H} {Close K H} end} end
   openings_of_barred_offers:
      proc {$} K = kell{$} {Times 300 proc {$} thread {Receive G _} end end} end in {Barred} {Forever proc {$} {Open K G} end} end
   openings_of_a_wide_tree: proc {$} K = {OfKells} in {Forever proc {$} {Open K all} end} end
   kells: proc {$} {Forever proc {$} _ = kell{$} skip end end} end
   kells_with_limits: proc {$} {Forever proc {$} {Await {Kell.new limits(time:1000 fuel:1000) proc {$} skip end}} end} end
   kills: proc {$} {Forever proc {$} {Kell.kill kell{$} {Block} end} end} end
   kills_of_wide_trees: proc {$} {Forever proc {$} {Kell.kill {OfKells}} end} end
   replacements: proc {$} K = kell{$} skip end in {Forever proc {$} {Await K} kell{K} skip end end} end
   deep_budgets: proc {$} {Nest 1000 limits(fuel:1000000000000) proc {$} {Forever proc {$} {Kell.self _} end} end} end
   status: proc {$} K = {Small} in {Forever proc {$} {Status K _} end} end
   status_of_a_failure:
      proc {$} {Quietly proc {$} K = kell{$} raise {Numbers 100000} end end in {Await K} {Forever proc {$} {Status K _} end} end} end
   usage: proc {$} K = {Small} in {Forever proc {$} {Kell.usage K _} end} end
   usage_of_a_wide_tree: proc {$} Ks = {Each 50000 Small} in {Forever proc {$} {Kell.usage {Kell.self} _} {Keep Ks} end} end
   packs: proc {$} {Forever proc {$} {Pack {Small} _} end} end
   snapshots: proc {$} {Snapshots {Small}} end
   snapshots_of_a_list: proc {$} {Snapshots {OfList}} end
   snapshots_of_names: proc {$} {Snapshots {OfNames}} end
   snapshots_of_threads: proc {$} {Snapshots {OfThreads}} end
   snapshots_of_kells: proc {$} {Snapshots {OfKells}} end
   unpacks: proc {$} {Unpacks {Small}} end
   unpacks_of_a_list: proc {$} {Unpacks {OfList}} end
   unpacks_of_names: proc {$} {Unpacks {OfNames}} end
   unpacks_of_threads: proc {$} {Unpacks {OfThreads}} end
   unpacks_of_kells: proc {$} {Unpacks {OfKells}} end
   unpacks_with_marks:
      proc {$} V = {FoldL {Numbers 2000} fun {$ V _} {Mark V gate({NewGate} G)} end {Pack {OfKells}}} in
         {Forever proc {$} {Await kell{$} {Unpack V _} {Application.exit 0} end} end}
      end
   marks: proc {$} V = {Pack {Small}} in {Forever proc {$} {Mark V gate(G G) _} end} end
   marks_of_procedures: proc {$} V = {Pack {Small}} in {Forever proc {$} {Mark V prc(Block Spin) _} end} end
   pickles: proc {$} {Pickles 1} end
   pickles_of_a_record: proc {$} {Pickles {Wide 20000}} end
   pickles_of_code: proc {$} {Pickles [Wide Nest Counter Unpacks]} end
   unpickles: proc {$} {Unpickles 1} end
   unpickles_of_a_record: proc {$} {Unpickles {Wide 20000}} end
   unpickles_of_code: proc {$} {Unpickles [Wide Nest Counter Unpacks]} end
   unpickles_of_host_gates: proc {$} {Unpickles {Map {Arity {Wide 1000}} fun {$ Name} Host.Name end}} end)

in
case {Map {Application.getArgs plain} StringToAtom}
of [loops Name] then {Loops.Name}
[] [loops] then {ForAll {Arity Loops} System.showInfo}
[] nil then skip
end
