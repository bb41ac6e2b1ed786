%% What Lua's library asks of the host and of Oz. Each is a function, since Lua calls no other kind.
local
   %% `{Adapter Exports Function Arguments ?Result}` serves each call of the host's.
   fun {Publish Exports Adapter}
      {`Program.keep` 'export' table(Exports Adapter)}
      unit
   end

   %% The host's gates

   fun {HostGate Name} Host.{`Text.toAtom` Name} end

   %% A request to one of ozk's own gates, whose failure is an answer too.
   fun {Ask GateName Operation Fields}
      Labelled = {`Record.adjoin` Fields {`Text.toAtom` Operation}}
      IsOfStandardInput = {`Value.condSelect` Fields handle unit} == stdin
      Request = if IsOfStandardInput then {`Record.adjoinAt` Labelled handle stdin} else Labelled end
   in
      try answer(result:{`Gate.call` {HostGate GateName} Request})
      catch system(os(os _ Errno Reason) ...) then answer(reason:{`Text.make` Reason} number:Errno)
      [] system(permission(_) ...) then answer(isDenied:true)
      % The run was saved while it waited for input, and now has that of another process.
      [] system(host(interrupted) ...) then
         if IsOfStandardInput then {Ask GateName Operation Fields}
         else answer(reason:'Interrupted system call' number:4)
         end
      end
   end

   fun {CallFunction Name Request} {`Gate.call` {HostGate Name} Request} end
   fun {CallComponent Name Export Arguments} {`Gate.call` Host.call Name#Export#Arguments} end

   %% Time, and the end

   fun {Sleep Milliseconds} {`Time.delay` Milliseconds} unit end
   fun {Exit Code} {`Application.exit` Code} unit end

   %% No `pcall` stops this exception.
   fun {Unwind} raise system(kernel(terminate) debug:unit) end end

   %% The integer with the same 64 bits.
   fun {Signed Bits} if Bits < 0x8000000000000000 then Bits else Bits - 0x10000000000000000 end end

   %% Tasks. One is a chunk with a variable for its ending.

   TaskEnding = {`Name.unique` 'lua.ending'}

   fun {Spawn Run}
      Task = {`Chunk.new` task(TaskEnding:_)}
   in
      thread {Run Task _} end
      Task
   end

   fun {EndingOf Raised}
      case Raised
      of language(message:_ value:Cause) then ending(how:error detail:Cause)
      [] error(language(message:_ value:Cause) ...) then ending(how:error detail:Cause)
      else ending(how:error detail:{`Lua.explain` Raised})
      end
   end

   fun {FinishTask Task Results} Task.TaskEnding = ending(how:finished detail:Results) unit end
   fun {FailTask Task Raised} Task.TaskEnding = {EndingOf Raised} unit end

   fun {CanEnd X} {`Kell.is` X} orelse {`Chunk.is` X} andthen {`Value.hasFeature` X TaskEnding} end

   fun {Await X}
      if {`Kell.is` X} then
         case {`Kell.status` X}
         of terminated then ending(how:finished)
         [] packed then ending(how:packed)
         [] failed(killed) then ending(how:killed)
         [] failed(limit(Crossed)) then ending(how:limit detail:Crossed)
         [] failed(Raised) then {EndingOf Raised}
         end
      else X.TaskEnding
      end
   end

   %% Gates. `Patience` is in milliseconds, or else `unit`.

   fun {Select Choices Patience}
      {`Gate.select` if Patience == unit then Choices else after(Patience)|Choices end}
   end

   fun {SendWithin G Message Patience} {Select [send(G Message)] Patience} \= timeout end

   fun {ReceiveWithin Gates Patience}
      case {Select {Map Gates fun {$ G} receive(G) end} Patience}
      of received(G Message) then met(gate:G message:Message)
      [] timeout then false
      end
   end

   %% Kells

   fun {SetGate K G IsOpen}
      Meant = if {`Gate.is` G} then G else {HostGate G} end
   in
      if IsOpen then {`Kell.open` K Meant} else {`Kell.close` K Meant} end
      unit
   end

   %% A child runs as soon as it is made. So its gates are opened for one that has ended, whose place it then takes.
   fun {StartKell Limits Gates Body}
      Child
   in
      if Gates \= nil then
         {`Kell.new` limits proc {$} skip end Child}
         {`Kell.kill` Child}
         for G in Gates do {SetGate Child G true _} end
      end
      {`Kell.new` {`Record.adjoin` Limits limits} Body Child}
      Child
   end

   fun {NewKell Limits Gates Run Description}
      {StartKell Limits Gates proc {$} {Run Description _} end}
   end

   fun {UnpackKell Limits Gates Packed}
      Marked = {`Kell.mark` Packed all}
   in
      {StartKell Limits Gates proc {$} {`Kell.unpack` Marked _} end}
   end

   fun {Kill K} {`Kell.kill` K} unit end

   %% Oz's procedures and Lua's modules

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
   'export'(luaHost: luaHost(publish:Publish ask:Ask callFunction:CallFunction callComponent:CallComponent
                             now:`Time.now` sleep:Sleep exit:Exit unwind:Unwind signed:Signed
                             spawn:Spawn finishTask:FinishTask failTask:FailTask canEnd:CanEnd await:Await
                             send:SendWithin receive:ReceiveWithin
                             setGate:SetGate newKell:NewKell unpack:UnpackKell kill:Kill ownKell:`Kell.self`
                             pickle:`Pickle.packCompressed` unpickle:`Pickle.unpack`
                             apply:ApplyProcedure newName:`Name.new` newFunctor:NewFunctor))
end
