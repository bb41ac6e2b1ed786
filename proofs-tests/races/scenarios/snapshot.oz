% A kell goes on after a snapshot, even if a sibling meets its offer while its image is written.
% The copy holds just the messages that had not gone by then.
% outcome: [1 2] [1 2]
% outcome: [1 2] [2]
% outcome: [1 2] nil
declare
G = {NewGate} Copy = {NewGate} Received = {NewGate}
{Open all G}
Sender = kell{$} {Send G 1} {Work} {Send G 2} end
_ = kell{$} {Work} {Send Received {Drain G}} end
{Work} {Work}
Image = {Kell.snapshot Sender}
in
{Show {Receive Received}}
{Unpack {Mark Image gate(G Copy)} _}
{Show {Drain Copy}}
