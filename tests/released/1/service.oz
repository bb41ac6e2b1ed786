% Is saved after one upgrade, while one call waits for a variable and another for the host.
functor
export add:Add await:Await release:Release fetch:Fetch
define
   class Tally
      attr total:0
      meth init skip end
      meth add(N $) total := @total + N @total end
   end
   Total = {New Tally init}
   Step = 1
   Released
   local Calls = {NewCell 0} in
      fun {Add N} Calls := @Calls + 1 [@Calls {Total add(N * Step $)}] end
   end
   fun {Await} {Wait Released} Released end
   proc {Release Value} Released = Value end
   fun {Fetch Key} try {Gate.call Host.fetch Key} catch system(host(Why) ...) then Why end end
end
