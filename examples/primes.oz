%% A long computation that survives Ctrl-C. Nothing in it is written for the purpose:
%%
%%    ozk run examples/primes.oz --checkpoint primes.ozk --every 5s -- 100000000
%%    ^C
%%    ozk inspect primes.ozk
%%    ozk resume primes.ozk
declare
Limit = case {Application.getArgs plain} of [Given] then {StringToInt Given} else 20000 end
Quarter = {Max 1 Limit div 4}

fun {IsPrime N}
   fun {HasNoFactorFrom D} D * D > N orelse N mod D \= 0 andthen {HasNoFactorFrom D + 2} end
in
   N == 2 orelse N mod 2 == 1 andthen {HasNoFactorFrom 3}
end

proc {CountFrom N Found}
   if N == Limit orelse N mod Quarter == 0 then {System.showInfo Found#' primes below '#N} end
   if N < Limit then {CountFrom N + 1 if {IsPrime N} then Found + 1 else Found end} end
end
in
{CountFrom 2 0}
% expect: 669 primes below 5000
% expect: 1229 primes below 10000
% expect: 1754 primes below 15000
% expect: 2262 primes below 20000
