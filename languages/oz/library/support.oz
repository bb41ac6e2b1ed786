%% `ObjectSupport`: classes to inherit from, for copying objects and for grouping them.
local
   Attach = {`Name.unique` 'master.attach'}
   Detach = {`Name.unique` 'master.detach'}
   Members = {`Name.unique` 'master.slaves'}
   Owner = {`Name.unique` 'slave.master'}
   State = {`Name.unique` 'reflect.state'}

   class Master
      attr !Members: nil
      meth init Members := nil end
      meth getSlaves($) @Members end
      meth !Attach(Slave) Others in Others = (Members := Slave|Others) end
      meth !Detach(Slave) Rest All = (Members := Rest) in Rest = {List.subtract All Slave} end
   end

   class Slave
      attr !Owner: unit
      meth isFree($) @Owner == unit end
      meth becomeSlave(NewOwner) After Before = (Owner := After) in
         After = if Before == unit then NewOwner else Before end
         if Before \= unit then {Exception.raiseError object(slaveNotFree)} end
         {NewOwner Attach(self)}
      end
      meth free
         case Owner := unit of unit then {Exception.raiseError object(slaveAlreadyFree)}
         [] Former then {Former Detach(self)}
         end
      end
   end

   %% The features that the class leaves open, less the lock, which each object has its own of.
   fun {OpenFeatures Class}
      fun {IsOpen Name Initial}
         {`System.eq` Initial {`Name.unique` free}} andthen Name \= {`Name.unique` objectLock}
      end
   in
      {Record.filterInd {`Class.features` Class} IsOpen}
   end

   fun {Capture Object}
      Class = {`Object.class` Object}
      fun {Attribute Name _} {`Object.catAccess` Object Name} end
   in
      state(Class
            {Record.mapInd {`Class.attributes` Class} Attribute}
            {Record.mapInd {OpenFeatures Class} fun {$ Name _} Object.Name end})
   end

   %% `toChunk` saves the attributes and the open features, and `fromChunk` restores them.
   class Reflect
      meth toChunk($) {NewChunk reflected(State: {Capture self})} end
      meth fromChunk(Chunk)
         state(Class Attributes Features) = Chunk.State
      in
         Class = {`Object.class` self}
         {Record.forAllInd Attributes proc {$ Name X} Name := X end}
         {Record.forAllInd Features proc {$ Name X} self.Name = X end}
      end
      meth !State(Chunk) Reflect,fromChunk(Chunk) end
      meth clone($) {New {`Object.class` self} State(Reflect,toChunk($))} end
   end
in
   'export'('ObjectSupport': objectSupport(master: Master slave: Slave reflect: Reflect))
end
