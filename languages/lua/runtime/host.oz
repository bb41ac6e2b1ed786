%% What Lua's library asks of the host and of Oz. Each is a function, since Lua calls no other kind.
local
   %% `{Adapter Exports Function Arguments ?Result}` serves each call of the host's.
   fun {Publish Exports Adapter}
      {`Program.keep` 'export' table(Exports Adapter)}
      unit
   end

   %% A procedure that takes one argument more than it is given is called as a function.
   fun {ApplyProcedure Callee Arguments}
      if {Procedure.arity Callee} == {Length Arguments} + 1 then Result in
         {Procedure.apply Callee {Append Arguments [Result]}}
         Result
      else
         {Procedure.apply Callee Arguments}
         unit
      end
   end

   %% An Oz function with the parameters of a Lua one. `...` is one more, which takes a list.
   fun {WithParameters Count IsVariadic Call}
      fun {Spread Arguments}
         case Arguments of [Rest] then Rest [] First|Others then First|{Spread Others} end
      end
      fun {Run Arguments} {Call if IsVariadic then {Spread Arguments} else Arguments end} end
   in
      case if IsVariadic then Count + 1 else Count end
      of 0 then fun {$} {Run nil} end
      [] 1 then fun {$ A} {Run [A]} end
      [] 2 then fun {$ A B} {Run [A B]} end
      [] 3 then fun {$ A B C} {Run [A B C]} end
      [] 4 then fun {$ A B C D} {Run [A B C D]} end
      [] 5 then fun {$ A B C D E} {Run [A B C D E]} end
      [] 6 then fun {$ A B C D E F} {Run [A B C D E F]} end
      [] 7 then fun {$ A B C D E F G} {Run [A B C D E F G]} end
      [] 8 then fun {$ A B C D E F G H} {Run [A B C D E F G H]} end
      else Call
      end
   end

   %% `{Describe}` gives the module's fields, and `{Call Name Arguments}` calls one of its functions.
   fun {NewFunctor Describe Call}
      fun {Export Field}
         case Field of object(value:Data) then Data
         [] object(name:Key parameters:Count isVariadic:IsVariadic) then
            {WithParameters Count IsVariadic fun {$ Arguments} {Call Key Arguments} end}
         end
      end
      fun {Instantiate _} {Adjoin {Record.map {Describe} Export} 'export'} end
   in
      {Runtime.newFunctor 'import' 'export' Instantiate links}
   end
in
   'export'(luaHost: luaHost(publish:Publish apply:ApplyProcedure newFunctor:NewFunctor))
end
