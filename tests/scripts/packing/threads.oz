% Named threads and children keep their statuses, whether or not they have ended.
\insert '../kells/common.ozi'
{Moving
 proc {$ Pause}
    G = {NewGate}
    Go Waiting Failed Suspended Doomed Ran
    thread{Waiting} {Wait Go} end
    thread{Failed} raise early end end
    thread{Suspended} {Wait Go} Ran = true end
    thread{Doomed} {Block} end
    Live = kell{$} {Receive G _} end
    Ended = kell{$} raise gone(G) end end
    Packed = kell{$} {Block} end
    Early = [{Status Waiting} {Status Live}]
 in
    {Wait {Status Failed}} {Wait {Status Ended}} {Pack Packed _}
    {Thread.suspend Suspended}
    {Thread.setPriority Waiting high}
    {Thread.suspend Doomed} {Thread.injectException Doomed injected}
    {Pause}
    {Show {Map Early IsFuture}#{Thread.getPriority Waiting}}   % expect: [true true]#high
    Go = unit {Send G unit}
    {ForAll Early Wait}
    {Show Early}                                          % expect: [terminated terminated]
    {Show {Ending Failed}#{Ending Packed}}                % expect: failed(early)#packed
    {Show {Ending Ended} == failed(gone(G))}              % expect: true
    {Show {Thread.isSuspended Suspended}#{IsDet Ran}}     % expect: true#false
    {Thread.resume Suspended} {Thread.resume Doomed}
    {Show {Ending Suspended}#{Ending Doomed}}             % expect: terminated#failed(injected)
    kell{Ended} {Send G again} end
    {Show {Receive G}}                                    % expect: again
 end}
