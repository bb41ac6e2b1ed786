% The mark `all` restores: everything but the top kell keeps its identity.
\insert '../kells/common.ozi'
declare
G = {NewGate} N = {NewName}
proc {P} skip end
K = kell{$} T Child = kell{$} {Block} end in
       thread{T} {Block} end
       {Send G T#Child}
       {Send G [G N P T Child]#{Kell.self}}
    end
T#Child = {Receive G}
V = {Mark {Pack K} all}
R = {Unpack V}
fun {Again} {Outcome proc {$} {Unpack V _} end} end
in
{Show {Receive G} == [G N P T Child]#{Kell.self}}   % expect: true
{Show {Arity R} == [K]}                             % expect: true

% The caller cannot have two live kells or threads of one name.
{Show {Again}}                                      % expect: access('Unpack')
{Kell.kill Child}
{Show {Again}}                                      % expect: access('Unpack')
{Thread.terminate T} {Wait {Status T}}
{Show {Again}#{IsDet {Status Child}}#{IsDet {Status T}}}   % expect: returned#false#false
{Thread.terminate T} {Wait {Status T}}
{Show {Again}}                                      % expect: access('Unpack')

% Another kell can.
local Up = {NewGate} in
   _ = kell{$} {Send Up {Again}} end
   {Show {Receive Up}}                              % expect: returned
end
