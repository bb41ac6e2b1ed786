%% Takes orders from the component `stock`, and puts back what is not paid for in time. Each order
%% is a thread that waits, in memory or on disk, on whichever node has the component.
functor
import System
export place:Place pay:Pay
define
   Orders = {NewDictionary}
   Last = {NewCell 0}

   fun {Stock Procedure Arguments} {Gate.call Host.call stock#Procedure#Arguments} end

   %% The first to settle an order decides how it ends.
   fun {Settle Order How}
      if Orders.Order == waiting then Orders.Order := How end
      Orders.Order
   end

   %% The order's number.
   fun {Place Item Count Seconds}
      Order
   in
      if {Not {Stock take [Item Count]}} then raise soldOut(item:Item) end end
      Order = @Last + 1
      Last := Order
      Orders.Order := waiting
      thread
         {Delay 1000 * Seconds}
         if {Settle Order expired} == expired then
            _ = {Stock add [Item Count]}
            {System.showInfo 'order '#Order#' has expired'}
         end
      end
      Order
   end

   fun {Pay Order} {Settle Order paid} end
end
