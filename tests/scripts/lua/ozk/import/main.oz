functor
import Tally at 'tally.lua'
define
   {Show Tally.version#Tally.units}                   % expect: 2#["g" "kg"]
   {Show {Tally.add 2}#{Tally.add 3}}                 % expect: 2#5
   {Show {Tally.describe [a "b" c#1]}}                % expect: ["2 a b c1" 3]
   {Show {Tally.echo f(x:[1.5 unit] y:unit z:g(1))}}  % expect: object(x:[1.5 unit] y:unit z:object(g:1))
   {Show {Tally.twice fun {$ N} N * 3 end 1}}         % expect: 9
   try {Tally.refuse 7 _} catch language(message:_ value:V) then {Show V.code} end   % expect: 7
   try {Tally.add nil _} catch error(language(message:_ value:_) ...) then {Show mistake} end   % expect: mistake
   local Ring = 1|Ring in
      try {Tally.echo Ring _} catch error(wrongArgument(Why) ...) then {System.showInfo Why} end
      % expect: a list that does not end in nil cannot enter Lua
   end

   % A subkell has an instance of its own, which is packed with it.
   Totals = {NewGate}
   K = kell{$} for I in 1..3 do {Send Totals {Tally.add I}} end end
   {Show {Receive Totals}}                            % expect: 1
   Packed = {Mark {Pack K} all}
   _ = kell{$} _ = {Unpack Packed} end
   {Show {Receive Totals}#{Receive Totals}}           % expect: 3#6
   % It stays apart from the instance of a kell that unpacks it.
   Other = kell{$} {Send Totals {Tally.add 10}} {Receive Totals _} {Send Totals {Tally.add 20}} end
   {Show {Receive Totals}}                            % expect: 10
   Renamed = {Unpack {Pack Other}}.Totals
   {Send Renamed unit}
   {Show {Receive Renamed}}                           % expect: 30
   {Show {Tally.add 0}}                               % expect: 5
end
