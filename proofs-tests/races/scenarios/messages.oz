% Two senders and two receivers on one gate: each message arrives once.
% outcome: [1 2 3 4] left
% outcome: [1 2 3 4] right
declare
G = {NewGate} Heard = {NewGate}
{Open all G}
for Side#Xs in [left#[1 2] right#[3 4]] do
   _ = kell{$} for X in Xs do {Send G X} {Work} end end
   _ = kell{$} for _ in Xs do {Send Heard {Receive G}#Side} end end
end
All = {Sort {Drain Heard} fun {$ X#_ Y#_} X < Y end}
in
{Show {Map All fun {$ X#_} X end}}
{Show All.1.2}
