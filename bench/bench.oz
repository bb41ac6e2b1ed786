%% Usage: ozk run bench.oz -- WORKLOAD N. README.md defines the workloads.
declare

%%% Sequential

fun {Fib N}
   if N < 2 then N else {Fib N-1} + {Fib N-2} end
end

fun {Tak X Y Z}
   if Y < X then {Tak {Tak X-1 Y Z} {Tak Y-1 Z X} {Tak Z-1 X Y}} else Z end
end

fun {Concat Xs Ys}
   case Xs of X|Xr then X|{Concat Xr Ys} [] nil then Ys end
end

fun {NaiveReverse Xs}
   case Xs of X|Xr then {Concat {NaiveReverse Xr} [X]} [] nil then nil end
end

fun {Nrev N Xs Sum}
   if N == 0 then Sum
   else Ys = {NaiveReverse Xs} in {Nrev N-1 Ys Sum+Ys.1}
   end
end

fun {Tree D}
   if D == 0 then leaf else {Tree D-1}#{Tree D-1} end
end

fun {Nodes T}
   case T of L#R then 1 + {Nodes L} + {Nodes R} else 0 end
end

fun {Trees N}
   Kept = {Tree N}
   Churned = for D in 4..N;4 sum:Add do
                {Add for _ in 1..{Pow 2 N-D+4} sum:Add do {Add {Nodes {Tree D}}} end}
             end
in
   Churned + {Nodes Kept}
end

fun {Escape Zr Zi Cr Ci I}
   if I == 100 then I
   else Rr = Zr*Zr Ii = Zi*Zi in
      if Rr + Ii > 4.0 then I else {Escape Rr-Ii+Cr 2.0*Zr*Zi+Ci Cr Ci I+1} end
   end
end

fun {Mandelbrot N}
   fun {Scale I} 2.0 * {IntToFloat I} / {IntToFloat N} end
in
   for Y in 0..N-1 sum:Add do
      {Add for X in 0..N-1 sum:Add do {Add {Escape 0.0 0.0 {Scale X}-1.5 {Scale Y}-1.0 0}} end}
   end
end

fun {Dict N}
   Table = {NewDictionary}
   fun {Round I Previous Sum}
      if I == 0 then Sum
      else
         Key = Previous * 48271 mod 2147483647
         Old = {Dictionary.condGet Table Key Key mod 1000}
      in
         {Dictionary.put Table Key Old+1}
         {Round I-1 Key Sum+Old}
      end
   end
in
   for _ in 1..N sum:Add do {Add {Round 10000 1 0}} end
end

\insert 'everyday.oz'
\insert 'applications.oz'

%%% Concurrent: a kell for each process, but for the sieve, which has threads and streams

fun {Collect G N Sum}
   if N == 0 then Sum else {Collect G N-1 Sum+{Receive G}} end
end

fun {Spawn N}
   Replies = {NewGate}
   fun {Batches N Sum}
      if N == 0 then Sum
      else Size = {Min N 1000} in
         for I in N-Size+1..N do kell{$} {Send Replies I} end = _ end
         {Batches N-Size {Collect Replies Size Sum}}
      end
   end
in
   {Batches N 0}
end

proc {Relay Id In Out Done}
   case {Receive In}
   of 0 then {Send Done Id}
   [] Token then {Send Out Token-1} {Relay Id In Out Done}
   end
end

fun {Ring N}
   Done = {NewGate}
   Gates = {List.toTuple gates for _ in 1..503 collect:Keep do {Keep {NewGate}} end}
in
   {Open all all}
   for Id in 1..503 do In = Gates.Id Out = Gates.(Id mod 503 + 1) in
      kell{$} {Relay Id In Out Done} end = _
   end
   {Send Gates.1 N}
   {Receive Done}
end

%% Starts a kell that answers each request with `{F Request}`, and returns a function that calls it.
fun {Server F}
   Requests = {NewGate}
   Replies = {NewGate}
   proc {Serve} {Send Replies {F {Receive Requests}}} {Serve} end
in
   kell{$} {Serve} end = _
   fun {$ Request} {Send Requests Request} {Receive Replies} end
end

fun {PingPong N}
   Call = {Server fun {$ X} X+1 end}
in
   for I in N..1;~1 sum:Add do {Add {Call I}} end
end

fun {Pairs N}
   Results = {NewGate}
in
   for _ in 1..2 do kell{$} {Send Results {PingPong N}} end = _ end
   {Collect Results 2 0}
end

fun {BigMessage N}
   Call = {Server fun {$ X} X end}
   Tail = {List.number 2 10000 1}
in
   for I in N..1;~1 sum:Add do {Add {Call I|Tail}.1} end
end

fun {Sieve N}
   fun {Generate I} if I > N then nil else I|{Generate I+1} end end
   fun {Without Prime Xs}
      case Xs
      of X|Xr then if X mod Prime == 0 then {Without Prime Xr} else X|{Without Prime Xr} end
      [] nil then nil
      end
   end
   fun {Stage Xs Sum}
      case Xs
      of Prime|Xr then {Stage thread {Without Prime Xr} end Sum+Prime}
      [] nil then Sum
      end
   end
in
   {Stage thread {Generate 2} end 0}
end

fun {Parallel N}
   Results = {NewGate}
in
   for _ in 1..4 do kell{$} {Send Results {Fib N}} end = _ end
   {Collect Results 4 0}
end

%%% Passivation

fun {State N}
   for I in 1..N collect:Keep do
      {Keep I#{Text.make user#I}#({IntToFloat I}*0.5)#[I mod 7 I mod 1000 I]}
   end
end

fun {Digest State}
   for Id#Name#Score#[A B C] in State sum:Add do
      {Add Id + {Text.length Name} + {FloatToInt {Floor Score}} + A + B + C}
   end
end

%% Returns the checksum, and the milliseconds for `{F}`.
fun {Timed F}
   Start = {Time.elapsed}
   Result = {F}
in
   {Wait Result}
   Result#({Time.elapsed} - Start)
end

%% A kell that holds the state is packed to bytes, and runs again from them.
fun {Passivate N}
   G = {NewGate}
   K = kell{$} S = {State N} in {Send G built} {Receive G _} {Send G {Digest S}} end
   built = {Receive G}
   _#Time = {Timed fun {$}
                      Packed = {Pickle.unpack {Pickle.pack {Pack K}}}
                   in
                      kell{K} {Unpack {Mark Packed all} _} end
                      {Send G go}
                      unit
                   end}
in
   {Receive G}#Time
end

fun {Size N}
   G = {NewGate}
   K = kell{$} S = {State N} in {Send G built} {Send G S} end
in
   {Receive G _}
   {ByteString.length {Pickle.pack {Pack K}}}
end

fun {Idle N}
   G = {NewGate}
   Ready = {NewGate}
   K = kell{$}
          for _ in 1..N do kell{$} {Receive G _} end = _ end
          {Delay 200}
          {Send Ready unit}
       end
in
   {Receive Ready _}
   {Kell.usage K}.memory div N
end

Workloads = workloads(fib: Fib
                      tak: fun {$ N} {Tak 3*N 2*N N} end
                      nrev: fun {$ N} {Nrev N {List.number 1 30 1} 0} end
                      trees: Trees
                      mandelbrot: Mandelbrot
                      dict: Dict
                      objects: Objects
                      records: Records
                      strings: Strings
                      texts: Texts
                      json: JsonRoundTrips
                      'lazy': LazyStreams
                      ports: Ports
                      payroll: Payroll
                      agenda: Agenda
                      knapsack: Knapsack
                      orbits: Orbits
                      parsing: Parsing
                      spawn: Spawn
                      ring: Ring
                      pingpong: PingPong
                      pairs: Pairs
                      sieve: Sieve
                      parallel: Parallel
                      bigmsg: BigMessage
                      size: Size
                      idle: Idle)

[Name Count] = {Application.getArgs plain}
Workload = {StringToAtom Name}
N = {StringToInt Count}
Checksum#Milliseconds = if Workload == passivate then {Passivate N}
                        else {Timed fun {$} {Workloads.Workload N} end}
                        end
in
{System.showInfo Name#' '#N#' '#Checksum#' '#(Milliseconds div 1000)#'.'#{IntToString 1000 + Milliseconds mod 1000}.2}
