% Is saved in its `Delay`, with a thread in every way of waiting. Then it lets each go on in turn,
% so its output is the same under any schedule.
declare
proc {Tell What Value} {Wait Value} {Show What#Value} end
proc {Spin} {Spin} end
[In Out Choice Queue Unripe Barred Poke] = {Map {MakeList 7} fun {$ _} {NewGate} end}
X Y Z Wanted Shown Ripe Seed Release Writable Stream Handled Late Arguments Applied
Port = {NewPort Stream}
Lock = {NewLock}

Sum = thread X + 1 end
Equal = thread pair(X Y) == pair(1 2) end
Either = thread {Record.waitOr either(a:_ b:Z)} end
Matched = thread case Y of 1 then one [] 2 then two end end
Bound = thread !!Writable = same done end
thread {Procedure.apply Max Arguments} end
thread {WaitNeeded Wanted} Wanted = wanted end
fun lazy {From N} N|{From N + 1} end
Numbers = {From 1}
Deep = thread {Map [1 2 3] fun {$ N} if N == 2 then N * X + 10 else N end end} end
Served = thread {FoldL {List.take Stream 2} Number.'+' 0} end
thread lock Lock then {Wait Release} end end
Locked = thread {Delay 10} lock Lock then entered end end
PassedOn = thread try try raise first end finally {Wait Handled} end catch E then E end end

Received = thread {Receive In} end
thread {Send Out sent} end
for I in 1..3 do thread {Delay I} {Send Queue I} end end
thread {Send Unripe fruit(Ripe)} end
Selected = thread {Gate.select [send(Choice offered) receive(In) after(9000000)]} end
TimedOut = thread {Gate.select [receive({NewGate}) after(90000)]} end
Slept = thread {Delay 120000} slept end
Rang = {Alarm 100000}

Watched Paused Held
thread{Watched} {Wait Late} raise late end end
OfThread = {Status Watched}
Resumed
thread{Paused} {Thread.suspend {Thread.this}} Resumed = resumed end
Injected
thread{Held} try {Wait _} catch E then Injected = E end end

Unborn
thread kell{Unborn} {Send Poke Seed} end end
Outer = kell{$} Inner = kell{$} {Send Barred through} end in {Open Inner Barred} end
Timed = {Kell.new limits(time:100000 fuel:100000 memory:1000000 output:10 kells:2 linked:true)
         proc {$} {Delay 9000000} end}
Wounded = kell{$} thread {Receive Poke _} end raise wounded end end
OfWounded = {Status Wounded}
Abandoned = kell{$} {Wait _} end

Ended = [kell{$} skip end
         kell{$} raise oops(1) end end
         {Kell.new limits(fuel:1000) Spin}
         kell{$} {Delay 9000000} end
         kell{$} {Delay 9000000} end]
in
{Open Outer all} {Close Outer Barred}
{Wait Numbers.2}
{Send Port 1}
{Browse shown(Shown)}
{Delay 100}
{Kell.kill {Nth Ended 4}}
{Pack {Nth Ended 5} _}
{Thread.suspend Held} {Thread.injectException Held injected}

{Delay 60000}

X = 1  Y = 2  Z = unit  Writable = same  Release = unit  Handled = unit  Late = unit
{Send Port 2}
{Tell sum Sum} {Tell equal Equal} {Tell either Either} {Tell matched Matched} {Tell bound Bound}
{Tell needed Wanted} {Tell 'lazy' {Nth Numbers 4}} {Tell deep {FoldL Deep Number.'+' 0}}
Arguments = [1 2 Applied] {Tell applied Applied}
{Tell served Served} {Tell locked Locked} {Tell passedOn PassedOn}

{Tell select {Receive Choice}#{Label Selected}}
{Send In in1} {Tell received Received}
{Tell send {Receive Out}}
{Tell queue {Map [_ _ _] fun {$ _} {Receive Queue} end}}
Ripe = ripe {Tell strict {Receive Unripe}}

{Tell 'thread' OfThread}
{Thread.resume Paused} {Tell suspended Resumed}
{Thread.resume Held} {Tell injected Injected}

{Tell barred {Gate.select [receive(Barred) after(10)]}}
{Open Outer Barred} {Tell opened {Receive Barred}}
{Send Poke unit} {Tell wounded OfWounded}
Seed = seed {Tell born {Receive Poke}}
{Tell abandoned {IsDet {Status Abandoned}}}
for K in Ended do {Tell ended {Status K}} end

{Tell early {Map [TimedOut Rang Slept {Status Timed}] IsDet}}
{Tell timers [{Label TimedOut} {Label Rang} {Label Slept} {Label {Status Timed}}]#{Status Timed}}
Shown = last
