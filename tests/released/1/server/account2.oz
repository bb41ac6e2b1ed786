%% The second version of `account`, which counts in cents.
functor
export pay:Pay balance:Balance
define
   Sum = {NewCell 100}

   proc {Migrate _} Sum := 100 * @Sum end

   fun {Pay Amount}
      Sum := @Sum - 100 * Amount
      @Sum
   end

   fun {Balance} @Sum end
end
