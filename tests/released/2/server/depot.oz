functor
export book:Book open:OpenUp bookings:Bookings
define
   IsOpen
   Count = {NewCell 0}
   fun {Book Parcel} Count := @Count + 1 {Wait IsOpen} Parcel end
   proc {OpenUp} IsOpen = true end
   fun {Bookings} @Count end
end
