%% Keeps state between calls: how often each customer has ordered.
functor
export check:Check
define
   Orders = {NewDictionary}

   fun {Check object(customer:Customer ...)}
      Orders.Customer := {CondSelect Orders Customer 0} + 1
      if Orders.Customer >= 3 then Customer#' has ordered '#Orders.Customer#' times' else unit end
   end
end
