% A select commits to exactly one choice, and withdraws the rest.
\insert '../kells/common.ozi'
declare G = {NewGate} H = {NewGate} in
thread {Send H hello} end
{Show {Gate.select [receive(G) after(60000) receive(H)]} == received(H hello)}   % expect: true
{Show {Gate.select [send(G stale) after(1)]}}                                    % expect: timeout

local X = thread {Receive H} end in
   {Show {Gate.select [send(G stale) send(H fresh)]} == sent(H)}   % expect: true
   {Wait X} {Show X#{Listen G}}                                    % expect: fresh#timeout
end

% It does not meet itself, and the shortest delay counts.
{Show {Gate.select [send(G 1) receive(G) after(60000) after(0)]}}   % expect: timeout

% It waits for its list.
local Rest Choice in
   thread Rest = [Choice] Choice = after(0) end
   {Show {Gate.select receive(G)|Rest}}   % expect: timeout
end
{Show {Map [[other] [receive(1)] [after(soon)] receive(G)]
       fun {$ Choices} {Outcome proc {$} {Gate.select Choices _} end} end}}   % expect: [type type type type]
