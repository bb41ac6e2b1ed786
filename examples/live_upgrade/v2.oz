%% The second version also reports the visits since the upgrade.
functor
export visit:Visit report:Report
define
   Visits = {NewDictionary}   % Its text is unchanged, so it keeps its value.
   Guard = {NewLock}

   %% The visits until the upgrade. `Migrate` runs once, between two calls.
   Before = {NewDictionary}

   proc {Migrate Old}
      for Page#Count in {Dictionary.entries Old.'Visits'} do Before.Page := Count end
   end

   proc {Visit Page}
      lock Guard then Visits.Page := {CondSelect Visits Page 0} + 1 end
   end

   fun {Report}
      for Page#Count in {Dictionary.entries Visits} collect:Collect do
         {Collect page(name:Page visits:Count recent:Count - {CondSelect Before Page 0})}
      end
   end
end
