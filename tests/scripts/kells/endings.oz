% Every way in which a kell ends.
% stderr: first
\insert 'common.ozi'
declare G = {NewGate} in
local K = kell{$} {Block} end S = {Status K} in
   {Show {IsFuture S}}   % expect: true
   {Pack K _}
   {Show S}              % expect: packed
end

% The first exception is kept, but the other threads go on, and the kell ends after them.
local
   K = kell{$} T in
          thread T = {Thread.this} raise first end end
          {Wait {Status T}}
          {Send G going_on}
          raise second end
       end
in
   {Show {Receive G}}   % expect: going_on
   {Show {Ending K}}    % expect: failed(first)
end
{Show {Ending kell{$} raise e(1 _ {NewCell 0} [a _]) end end}}   % expect: failed(e(1 unit unit [a unit]))

% Neither a named thread's failure nor a subkell's is the kell's.
{Show {Ending kell{$} T in thread{T} raise named end end end}}   % expect: terminated
{Show {Ending kell{$} _ = kell{$} raise below end end end}}      % expect: terminated

local K = kell{$} _ = kell{$} {Repeat G up} end {Open all all} end in
   {Open K G}
   {Show {Receive G}}   % expect: up
   {Kell.kill K}
   {Show {Ending K}#{Listen G}}   % expect: failed(killed)#timeout
end

% A status is bound once.
local K = kell{$} skip end in
   {Wait {Status K}}
   {Kell.kill K}
   {Show {Width {Unpack {Pack K}}} =< 1}   % expect: true
   {Show {Ending K}#{Kell.usage K}.memory}   % expect: terminated#0
end
