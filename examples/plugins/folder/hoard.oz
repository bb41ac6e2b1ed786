%% Keeps three more megabytes for each order.
functor
export check:Check
define
   Hoard = {NewCell nil}

   fun {Check _}
      Hoard := {NewArray 1 400000 0}|@Hoard
      unit
   end
end
