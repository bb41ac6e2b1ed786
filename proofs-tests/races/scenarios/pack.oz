% A relay of two kells is packed wherever it has got to, and goes on in another place.
% No message is lost or doubled, whether it was offered, delivered or being passed on.
% outcome: packed halfway [1 2 3]
% outcome: halfway packed [1 2 3]
declare
In = {NewGate} Out = {NewGate}
{Open all all}
Relay = kell{$} Inner = {NewGate} in
           {Open all In}
           _ = kell{$} for _ in 1..3 do {Send Inner {Receive In}} end end
           for _ in 1..3 do {Send Out {Receive Inner}} end
        end
_ = kell{$} {Send In 1} {Send In 2} {Work} {Send In 3} end
Moved = {NewGate}
_ = kell{$} First = {Receive Out} in {Show halfway} {Receive Moved _} {Show First|{Drain Out}} end
{Work} {Work} {Work}
Image = {Mark {Mark {Pack Relay} gate(In In)} gate(Out Out)}
in
thread _ = kell{$} {Unpack Image _} end end
{Show packed}
{Send Moved unit}
