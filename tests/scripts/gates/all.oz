% `all` covers later children and gates, and the latest call that covers a pair decides it.
\insert '../kells/common.ozi'
declare
% Whether a grandchild is heard on each of two gates, once `Rules` have been applied to its parent.
proc {Check Rules Expected}
   Done = {NewGate}
   _ = kell{$}
          G = {NewGate} H = {NewGate}
          K = kell{$} {Open all all} _ = kell{$} thread {Repeat G yes} end {Repeat H yes} end end
          fun {Hear Gate Is} if Is == yes then {Receive Gate} else {Listen Gate} end end
       in
          {Rules K G H}
          {Send Done {Hear G Expected.1}#{Hear H Expected.2} == Expected}
          {Kell.kill K}
       end
in
   {Show {Receive Done}}
end
in
{Check proc {$ K G _} {Open K all} {Close K G} end timeout#yes}                     % expect: true
{Check proc {$ K G _} {Close K G} {Open K all} end yes#yes}                         % expect: true
{Check proc {$ K G _} {Open all all} {Close K G} end timeout#yes}                   % expect: true
{Check proc {$ K G _} {Open K all} {Close all G} end timeout#yes}                   % expect: true
{Check proc {$ K G _} {Open K G} {Close all all} end timeout#timeout}               % expect: true
{Check proc {$ K G _} {Open all G} {Close K all} end timeout#timeout}               % expect: true
{Check proc {$ K G _} {Close K all} {Open all G} end yes#timeout}                   % expect: true
{Check proc {$ K G H} {Open K G} {Open K G} {Open K H} {Close K G} end timeout#yes} % expect: true
{Check proc {$ K G _} {Open K G} {Close all G} {Close K G} {Open all all} end yes#yes}   % expect: true

{Open all all}
local Late = {NewGate} Out = {NewGate} in
   _ = kell{$} {Send Late late} end
   _ = kell{$} {Send Out {Receive Late}} end
   {Show {Receive Out}}   % expect: late
end
