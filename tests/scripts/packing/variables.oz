% Unbound variables keep their aliases, waiters, views and lazy computations.
\insert '../kells/common.ozi'
{Moving
 proc {$ Pause}
    fun lazy {From N} N|{From N + 1} end
    fun lazy {Slow} {Pause} slow end
    X Y Source Wanted A B
    Sum = thread X + 1 end
    View = !!Source
    Naturals = {From 0}
    Triggered = {ByNeed fun {$} triggered end}
    Failed = {Value.failed broken}
    Either = thread {Record.waitOr r(a:A b:B)} end
    OnDemand
 in
    X = Y
    thread {WaitNeeded OnDemand} OnDemand = demanded end
    {Value.makeNeeded Wanted}
    {Wait Naturals.2.2}
    {Pause}
    Y = 1 B = unit
    {Show Sum + 0#{IsFuture View}#{IsNeeded Wanted}#{IsNeeded Triggered}}   % expect: 2#true#true#false
    Source = seen
    {ForAll [View Triggered OnDemand Either] Wait}
    {Show [View Triggered OnDemand Either]}       % expect: [seen triggered demanded b]
    {Show {List.take Naturals 5}}                 % expect: [0 1 2 3 4]
    {Show {Outcome proc {$} {Wait Failed} end}}   % expect: broken
    {Show {Slow} == slow}                         % expect: true

    % A send that waits for its message goes on waiting.
    local G = {NewGate} Tail in
       thread {Send G a|Tail} end
       {WaitNeeded Tail}
       {Pause}
       Tail = nil
       {Show {Receive G}}                         % expect: [a]
    end
 end}
