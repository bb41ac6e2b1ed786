% The library's procedures, classes and names keep their identities, so its objects go on working.
\insert '../kells/common.ozi'
declare
G = {NewGate}
K = kell{$} {Repeat G [Map List.foldL Show Value.'==' BaseObject Time.repeat Host.env true]} end
Before = {Receive G}
in
{Show {Receive {Unpack {Pack K}}.G} == Before}   % expect: true
{Moving
 proc {$ Pause}
    Ticks = {NewCell 0}
    Timer = {New Time.repeat setRepAll(action:proc {$} {Pause} Ticks := @Ticks + 1 end delay:1 number:2)}
 in
    {Pause}
    {Timer go}
    {Show @Ticks}   % expect: 2
 end}
