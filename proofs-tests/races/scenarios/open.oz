% The second `Open` may come before the two offers, between them or after them. They meet in each
% case, and not before it.
% outcome: offering opening met
% outcome: opening offering met
declare
G = {NewGate}
Sender = kell{$} {Work} {Show offering} {Send G met} end
Receiver = kell{$} {Work} {Show {Receive G}} end
in
{Open Sender G}
{Work}
{Show opening}
{Open Receiver G}
