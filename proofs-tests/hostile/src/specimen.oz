% Saves, in the file `Path`, a marked image with something of every kind in it. Once it is sent `go`,
% it uses them all, so that whatever a change has spoiled is reached.
declare
Go = {NewGate} Ready = {NewGate} Secret = {NewName}
fun {Version} 1 end
Inner = {Mark {Pack kell{$} {Receive Go _} end} top({Kell.self})}
K = kell{$}
       class Counter
          prop locking
          attr count:0
          feat !Secret:1.5
          meth init skip end
          meth bump($) lock count := @count + {Version} @count end end
       end
       fun lazy {From N} N|{From N + 1} end
       Later Stream Waiter Ended
       Up = {NewGate}
       Cell = {NewCell r(Secret:{Pow 3 90} b:"text" c:{Text.make "compact"})}
       Mail = {NewPort Stream}
       Slots = {NewArray 1 2 {ByteString.make "bytes"}}
       Table = {Record.toDictionary d(Secret:1 Go:2 a:3)}
       Tally = {New Counter init}
       Bits = {BitArray.new 0 70}
       Frozen = {BitString.make 9 [1]}
       Chunk = {NewChunk c(a:{Value.failed oops})}
       Lock = {NewLock}
       View = !!Later
       Naturals = {From 0}
       Child = {Kell.new limits(fuel:50000 time:100000)
                proc {$} _ = {Gate.select [send(Up Secret) receive(Up) after(50000)]} end}
       Failed = kell{$} raise broken(Up) end end
       Statuses = [{Status Child} {Status Failed}]
       proc {Use P} try {P} catch E then {Value.toVirtualString E 5 5 _} end end
    in
       thread{Waiter} lock Lock then {Wait View} end end
       thread{Ended} skip end
       thread {Send Up {Map [1 2] fun {$ X} {Delay 1000} X end}} end
       {Open Child Up} {Close all Go}
       {Thread.setPriority Waiter low}
       {Delay 1}
       {Send Ready unit}
       {Receive Go _}
       {ForAll [proc {$} Cell := @Cell.Secret + 1 end
                proc {$} {Send Mail 1} {Send Mail Stream.1} end
                proc {$} Slots.2 := {ByteString.length Slots.1} {Array.clone Slots _} end
                proc {$} {Dictionary.remove Table Secret} Table.b := {Dictionary.entries Table} end
                proc {$} {Tally bump(_)} {Wait Tally.Secret} {New Counter init _} end
                proc {$} {BitArray.set Bits 70} {BitArray.toList Bits _} {BitString.toList Frozen _} end
                proc {$} {Wait Chunk.a} end
                proc {$} Later = 1 lock Lock then {List.take Naturals 3 _} end end
                proc {$} {Thread.getPriority Waiter _} {Thread.state Ended _} end
                proc {$} {Unpack {Kell.snapshot Child} _} {Kell.usage Child _} {Receive Up _} end
                proc {$} kell{Failed} skip end {Unpack {Mark Inner top({Kell.self})} _} end
                proc {$} {Pickle.unpack {Pickle.pack [Counter Frozen Inner]} _} end
                proc {$} {Value.toVirtualString [Statuses Tally Bits Frozen Chunk @Cell] 9 9 _} end]
        proc {$ P} thread {Use P} end end}
       {Delay 2000}
       {System.gcDo}
       {Send Ready done}
    end
in
{Receive Ready _}
{Pickle.save job({Mark {Mark {Pack K} prc(Version fun {$} 2 end)} name(Secret Secret)} Go Ready) Path}
