% A restored kell pays for the code that it holds, and not for all the code of its image.
\insert '../kells/common.ozi'
declare
Bytes = {Pickle.pack MovingWith}
% Each `Pickle.unpack` loads the code again.
fun {Hoard} {Map {MakeList 100} fun {$ _} {Pickle.unpack Bytes} end} end
fun {StartSmall Go}
   {Kell.new limits(memory:100000) proc {$} {Receive Go _} {System.gcDo} {Receive Go _} end}
end
proc {Finish K Go}
   thread {Send Go unit} {Send Go unit} end
   {Show {Ending K}}
end
fun {OwnMemory} {System.gcDo} {Kell.usage {Kell.self}}.memory end
in
{Moving
 proc {$ Pause}
    Early = {NewGate} Late = {NewGate}
    Before = {StartSmall Early}
    Copies = {NewCell {Hoard}}
    Full
 in
    {Pause}
    {Finish Before Early}              % expect: terminated
    {Finish {StartSmall Late} Late}    % expect: terminated
    % Code that no one holds is freed, though it came from one image with code that is still held.
    Full = {OwnMemory}
    Copies := nil
    {Show {OwnMemory} < Full div 2}    % expect: true
    {Wait @Copies}
 end}
