%% Never finishes with the second order, and catches whatever is raised.
functor
export check:Check
define
   proc {Spin} {Spin} end
   proc {Insist} try {Spin} catch _ then skip end {Insist} end

   fun {Check Order}
      if Order.id == 2 then {Insist} end
      unit
   end
end
