% Packs race with sends from outside, with snapshots, and with packs further down.
\insert '../kells/common.ozi'
declare
In = {NewGate} Out = {NewGate}
Count = 300
proc {Add Left Sum} if Left == 0 then {Send Out Sum} {Block} else {Add Left - 1 Sum + {Receive In}} end end
% Runs `Body` in a child, which it keeps moving.
proc {Juggle Body}
   K = kell{$} {Body} end
   proc {Again} V = {Mark {Pack K} all} in kell{K} {Unpack V _} end {Delay 1} {Again} end
in
   {Again}
end
{Open all all}
Top = kell{$} {Open all all} {Juggle proc {$} {Open all all} {Juggle proc {$} {Add Count 0} end} end} end
_ = kell{$} for N in 1..Count do {Send In N} if N mod 10 == 0 then {Delay 1} end end end
Sum = thread {Receive Out} end
proc {Watch} if {Not {IsDet Sum}} then {Kell.snapshot Top _} {Delay 1} {Watch} end end
in
{Watch}
{Kell.kill Top}
{Show Sum}   % expect: 45150
