%% Keeps its callers waiting until it opens.
functor
export book:Book bookings:Bookings open:OpenUp
define
   Count = {NewCell 0}
   IsOpen

   fun {Book Parcel}
      Count := @Count + 1
      {Wait IsOpen}
      Parcel
   end

   fun {Bookings} @Count end
   proc {OpenUp} IsOpen = unit end
end
