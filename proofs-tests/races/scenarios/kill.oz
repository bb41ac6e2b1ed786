% A subtree is killed as it sends. What was sent arrives once, and its offer goes with it.
% outcome: failed(killed) nil nil
% outcome: failed(killed) [1] nil
% outcome: failed(killed) [1 2] nil
declare
G = {NewGate} Own = {NewGate} Received = {NewGate}
{Open all all}
Victim = kell{$}
            {Open all G}
            _ = kell{$} {Send G 1} {Work} {Send G 2} end
            {Send Own late}
         end
_ = kell{$} {Send Received {Drain G}} end
Ended = {Status Victim}
in
{Work} {Work} {Work}
{Kell.kill Victim}
{Wait Ended} {Show Ended}
{Show {Receive Received}}
{Show {Drain Own}}
