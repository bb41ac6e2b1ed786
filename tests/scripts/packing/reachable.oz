% Only what can be reached is packed.
\insert '../kells/common.ozi'
declare
G = {NewGate} Dropped = {NewGate}
K = kell{$} {Send G Dropped#{Length {MakeList 20000}}} {Repeat G idle} end
{Receive G _} {Receive G _}
V = {Pack K}
in
{Show {HasFeature {Unpack V} Dropped}}   % expect: false
