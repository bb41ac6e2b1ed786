% The top kell's openings come along, in order, as if the caller had made them.
\insert '../kells/common.ozi'
declare
G = {NewGate} H = {NewGate} Out = {NewGate} Ready = {NewGate}
proc {Pass From} {Send Out {Receive From}} {Pass From} end
K = kell{$}
       Talker = kell{$} thread {Repeat G g} end {Repeat H h} end
    in
       {Open all all}
       {Close Talker H}
       {Send Ready Talker}
    end
Talker = {Receive Ready}
V = {Mark {Mark {Pack K} gate(G G)} gate(H H)}
_ = kell{$} thread {Pass H} end {Send Out {Receive G}} end
R = {Unpack V}
in
{Show {Receive Out}#{Listen Out}}   % expect: g#timeout
{Open R.Talker H}
{Show {Receive Out}}                % expect: h
