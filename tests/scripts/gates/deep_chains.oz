% Deep in a chain of kells, a Close anywhere on the way bars a message, and an Open lets it pass.
declare
G = {NewGate}
Shut = {NewGate}
Orders = {NewGate}
Done = {NewGate}
%% One level takes orders for its boundary. Another leaves a gate shut, and the last sends on both.
proc {Level Depth}
   if Depth == 70 then
      thread {Send Shut leaked} end
      for I in 1..3 do {Send G I} end
   else Child = kell{$} {Level Depth + 1} end in
      if Depth \= 5 then {Open Child Shut} end
      for Each in [Orders Done G] do {Open Child Each} end
      if Depth == 20 then
         for Change in [Close Open] do {Receive Orders _} {Change Child G} {Send Done unit} end
      end
   end
end
fun {Poll From}
   case {Gate.select [receive(From) after(50)]} of received(_ X) then X [] Else then Else end
end
proc {Order} {Send Orders unit} {Receive Done _} end
in
thread {Level 0} end
{Show {Receive G}}   % expect: 1
{Show {Poll Shut}}   % expect: timeout
{Order}
{Show {Poll G}}      % expect: timeout
{Order}
{Show {Receive G}}   % expect: 2
{Show {Receive G}}   % expect: 3

%% If each kell of a chain sends to the top, twice the depth takes about twice the fuel.
local
   proc {Chain Left}
      if Left > 0 then {Open kell{$} {Chain Left - 1} end G} end
      {Send G Left}
   end
   fun {FuelFor Depth}
      Before = {Kell.usage {Kell.self}}.fuel
   in
      {Open kell{$} {Chain Depth} end G}
      for _ in 0..Depth do {Receive G _} end
      {Kell.usage {Kell.self}}.fuel - Before
   end
in
   {Show {FuelFor 800} < 3 * {FuelFor 400}}   % expect: true
end
