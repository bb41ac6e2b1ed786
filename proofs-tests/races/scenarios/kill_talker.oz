% Once a kill has returned, the kell that was running takes part in no rendez-vous.
% outcome: nil
declare
G = {NewGate}
proc {Talk} {Send G hello} {Work} {Talk} end
Talker = kell{$} {Talk} end
in
{Receive G _}
{Work}
{Kell.kill Talker}
{Show {Drain G}}
