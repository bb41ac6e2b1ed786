% Two sites joined by a relay.
%
% Gates are rendez-vous, so a network is something that you program. Each site has one gate in and
% one gate out, and the relay between them queues letters, so that a sender never waits for its peer.
% A site can reach only the gates that are open on its boundary, and so cannot go round the relay.
declare
fun {NewLink} link(inbox:{NewGate} outbox:{NewGate}) end

% Carries letters from one gate to another, in order, however far the receiver falls behind.
proc {Carry From To}
   Letters
   Queue = {NewPort Letters}
   proc {Collect} {Send Queue {Receive From}} {Collect} end
in
   thread {Collect} end
   thread for Letter in Letters do {Send To Letter} end end
end

East = {NewLink}
West = {NewLink}
Console = {NewGate}

Shop = kell{$}
          Prices = prices(tea:3 rice:2 salt:1)
          proc {Serve}
             case {Receive East.inbox} of quote(Item) then
                {Send East.outbox Item#{CondSelect Prices Item unknown}}
             end
             {Serve}
          end
       in
          {Serve}
       end

Customer = kell{$}
              Wanted = [tea gold rice]
           in
              % All the questions leave before any answer is read.
              for Item in Wanted do {Send West.outbox quote(Item)} end
              {Send Console {Map Wanted fun {$ _} {Receive West.inbox} end}}
              % The shop's own gate is shut on this boundary, though its name is known here.
              {Send Console direct({Gate.select [send(East.inbox quote(salt)) after(20)]})}
           end

Relay = kell{$}
           {Carry West.outbox East.inbox}
           {Carry East.outbox West.inbox}
        end
in
{Open Relay all}
for Site#Link in [Shop#East Customer#West] do
   {Open Site Link.inbox}
   {Open Site Link.outbox}
end

{Show {Receive Console}}   % expect: [tea#3 gold#unknown rice#2]
{Show {Receive Console}}   % expect: direct(timeout)
