%% Counts the visits to each page.
functor
export visit:Visit report:Report
define
   Visits = {NewDictionary}
   Guard = {NewLock}

   proc {Visit Page}
      lock Guard then Visits.Page := {CondSelect Visits Page 0} + 1 end
   end

   fun {Report} {Dictionary.entries Visits} end
end
