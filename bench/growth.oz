%% What one operation costs as the things around it grow tenfold, twice.
%% Usage: ozk run growth.oz [-- DIVISOR], where the divisor makes every size smaller.
declare

Divisor = case {Application.getArgs plain} of [Text] then {StringToInt Text} else 1 end
Repeats = 1000000 div Divisor

%% Nanoseconds for each of `Count` calls of `Operation`.
fun {Each Count Operation}
   Start = {Time.elapsed}
in
   for _ in 1..Count do {Operation} end
   ({Time.elapsed} - Start) * 1000000 div Count
end

proc {Echo G} {Send G {Receive G}} {Echo G} end

fun {RoundTrip G}
   {Each Repeats proc {$} {Send G hello} hello = {Receive G} end}
end

proc {ShortKell} {Wait {Status kell{$} skip end}} end

proc {IdleKells N}
   Ready = {NewGate}
in
   for _ in 1..N do
      kell{$} {Send Ready unit} {Receive {NewGate} _} end = _
      {Receive Ready _}
   end
end

%% Runs `Body` in a kell `Depth` below this one. With `Options`, each kell on the way has limits.
proc {Deep Depth Options Body}
   if Depth == 0 then {Body}
   else
      {Open all all}
      _ = {Kell.new Options proc {$} {Deep Depth-1 Options Body} end}
   end
end

fun {FromDeep Depth Options Measure}
   Result = {NewGate}
in
   {Deep Depth Options proc {$} {Send Result {Measure}} end}
   {Receive Result}
end

fun {LocalRoundTrip}
   G = {NewGate}
in
   kell{$} {Echo G} end = _
   {RoundTrip G}
end

fun {IdleThreads N}
   for _ in 1..N collect:Keep do X in thread {Wait X} end {Keep X} end
end

fun {LiveHeap N}
   for I in 1..N collect:Keep do {Keep item(I I#I)} end
end

%% Gives the figure, and keeps `Kept` alive until it is known.
fun {Beside Kept Measure}
   Figure = {Measure}
in
   {Wait Figure} {Wait {Length Kept}}
   Figure
end

Cases =
[row('A round trip beside N idle kells' 10000 fun {$ N} {IdleKells N} {LocalRoundTrip} end)
 row('Making and ending a kell beside N idle ones' 10000
     fun {$ N} {IdleKells N} {Each Repeats div 2 ShortKell} end)
 row('A round trip through N boundaries' 100
     fun {$ N} G = {NewGate} in {Deep N limits proc {$} {Echo G} end} {RoundTrip G} end)
 row('A round trip at depth N' 100 fun {$ N} {FromDeep N limits LocalRoundTrip} end)
 row('Making and ending a kell at depth N' 100
     fun {$ N} {FromDeep N limits fun {$} {Each Repeats div 2 ShortKell} end} end)
 row('A round trip below N nested limits' 1
     fun {$ N} {FromDeep N limits(fuel: 1000000000000) LocalRoundTrip} end)
 row('A message to the oldest of N kells that wait on one gate' 1000
     fun {$ N}
        G = {NewGate}
        proc {Take} {Receive G _} {Take} end
     in
        for _ in 1..N do kell{$} {Take} end = _ end
        for _ in 1..N do {Send G first} end
        {Each Repeats proc {$} {Send G next} end}
     end)
 row('Making and awaiting a thread beside N idle ones' 10000
     fun {$ N}
        {Beside {IdleThreads N} fun {$} {Each 5 * Repeats proc {$} {Wait thread unit end} end} end}
     end)
 row('Making a list of 100 items beside N live records' 100000
     fun {$ N}
        {Beside {LiveHeap N} fun {$} {Each Repeats proc {$} _ = {List.number 1 100 1} end} end}
     end)]

%% Each in a kell of its own, so that it leaves nothing for the next.
fun {Alone Measure N}
   Result = {NewGate}
   K = kell{$} {Send Result {Measure N}} end
   Figure = {Receive Result}
in
   {Kell.kill K}
   Figure
end
in
{System.showInfo '| Operation | N | At N | At 10 N | At 100 N |\n| --- | ---: | ---: | ---: | ---: |'}
for row(Title Least Measure) in Cases do
   N = {Max 1 Least div Divisor}
   Figures = {Map [1 10 100] fun {$ Factor} ' '#{Alone Measure Factor*N}#' ns |' end}
in
   {System.showInfo '| '#Title#' | '#N#' |'#{List.toTuple '#' Figures}}
end
