functor
export pay:Pay balance:Balance
define
   Cents = {NewCell 0}
   fun {Pay Sum} Cents := @Cents - 100 * Sum @Cents end
   fun {Balance} @Cents end
   proc {Migrate Old} Cents := 100 * @(Old.'Euros') end
end
