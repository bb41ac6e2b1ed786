%% Loops over ranges of integers, as procedures.
local
   fun {Upwards Index Last Step Combine Sum}
      if Index > Last then Sum else {Upwards Index+Step Last Step Combine {Combine Sum Index}} end
   end
   fun {Downwards Index Last Step Combine Sum}
      if Index < Last then Sum else {Downwards Index+Step Last Step Combine {Combine Sum Index}} end
   end
   fun {ForThread First Last Step Combine Start}
      if Step < 0 then {Downwards First Last Step Combine Start}
      else {Upwards First Last Step Combine Start}
      end
   end

   proc {ForUpwards Index Last Step Action}
      if Index =< Last then {Action Index} {ForUpwards Index+Step Last Step Action} end
   end
   proc {ForDownwards Index Last Step Action}
      if Index >= Last then {Action Index} {ForDownwards Index+Step Last Step Action} end
   end
   proc {For First Last Step Action}
      if Step < 0 then {ForDownwards First Last Step Action}
      else {ForUpwards First Last Step Action}
      end
   end

   %% `Outer` holds the indices of the enclosing loops, innermost first.
   fun {Nest Ranges Outer Combine Start}
      case Ranges
      of (First#Last#Step)|Inner then
         {ForThread First Last Step
          fun {$ Sum Index} {Nest Inner Index|Outer Combine Sum} end Start}
      [] nil then {Combine Start {Reverse Outer}}
      end
   end

   %% Each range is `First#Last#Step`, and the function gets the indices as a list.
   fun {MultiForThread Ranges Combine Start} {Nest Ranges nil Combine Start} end
   proc {MultiFor Ranges Action}
      {Nest Ranges nil fun {$ _ Indices} {Action Indices} unit end unit _}
   end
in
   'export'('Loop': loop('for':For forThread:ForThread
                         multiFor:MultiFor multiForThread:MultiForThread)
            'For': For
            'ForThread': ForThread)
end
