% A timer races with a partner. Both sides agree on whether they met.
% outcome: received#sent
% outcome: timeout#timeout
declare
G = {NewGate} Result = {NewGate}
_ = kell{$} {Delay 1} {Work} {Send Result {Offer G x}} end
Mine = {Label {Gate.select [receive(G) after(2)]}}
in
{Show Mine#{Receive Result}}
