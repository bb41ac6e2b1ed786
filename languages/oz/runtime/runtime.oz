%% What compiled code calls for classes, locks, loops and functors.
%%
%% This is loaded before the rest of the library, so it uses only builtins. Saved images refer
%% to the features of `Runtime` by name: never remove one, or change what it takes.

local
   RaiseError = `Exception.raiseError`
   HasFeature = `Value.hasFeature`
   CondSelect = `Value.condSelect`

   proc {ForAll Xs P}
      case Xs of X|Xr then {P X} {ForAll Xr P} [] nil then skip end
   end

   fun {Some Xs P}
      case Xs of X|Xr then {P X} orelse {Some Xr P} [] nil then false end
   end

   fun {Member X Ys}
      {Some Ys fun {$ Y} X == Y end}
   end

   fun {Append Xs Ys}
      case Xs of X|Xr then X|{Append Xr Ys} [] nil then Ys end
   end

   %% Locks

   %% Threads queue on a chain of variables: each waits for the one that its predecessor binds.
   fun {NewLock}
      {`Lock.make` state(owner:{`Cell.new` unit} last:{`Cell.new` released})}
   end

   %% The kernel knows this by its name: a thread whose turn is undone runs no other handler.
   proc {WithLock Lock Body}
      state(owner:Owner last:Last) = {`Lock.state` Lock}
      Me = {`Thread.this`}
   in
      if @Owner == Me then {Body}
      else Mine Previous in
         try
            Previous = (Last := Mine)
            {`Value.wait` Previous}
            Owner := Me
            {Body}
         finally
            if @Owner == Me then Owner := unit end
            % A thread that is interrupted while it waits hands its turn to the next.
            Mine = Previous
         end
      end
   end

   %% The feature under which an object of a locking class keeps its lock.
   LockFeature = {`Name.unique` objectLock}

   proc {WithObjectLock Object Body}
      if {HasFeature Object LockFeature} then {WithLock Object.LockFeature Body}
      else {RaiseError object(locking Object)}
      end
   end

   %% Classes. The `info` of a class is `info(final:B locking:B origins:R)`. For each kind of
   %% member, `origins` maps the inherited ones to the classes that defined them.

   fun {Members Class Kind}
      case Kind
      of 'meth' then {`Class.methods` Class}
      [] 'attr' then {`Class.attributes` Class}
      [] 'feat' then {`Class.features` Class}
      end
   end

   %% Adds the parents' members to a class's own. A member that the class does not override is
   %% in conflict if it reaches it from two different definitions.
   proc {Inherit Parents Kind Own ?All ?Origins ?Conflicts}
      Values = {`Dictionary.new`}
      Definers = {`Dictionary.new`}
      Rivals = {`Dictionary.new`}
      proc {Add Name Value Definer}
         First = {`Dictionary.condGet` Definers Name Definer}
         Known = {`Dictionary.condGet` Rivals Name [First]}
      in
         Definers.Name := First
         Values.Name := Value
         if {Member Definer Known} then skip else Rivals.Name := Definer|Known end
      end
   in
      for Parent in Parents do
         Inherited = {Members Parent Kind}
         ParentOrigins = {`Class.info` Parent}.origins.Kind
      in
         for Name in {`Record.arity` Inherited} do
            if Name == LockFeature orelse {HasFeature Own Name} then skip
            else {Add Name Inherited.Name {CondSelect ParentOrigins Name Parent}}
            end
         end
      end
      All = {`Record.adjoin` {`Dictionary.toRecord` Kind Values} Own}
      Origins = {`Dictionary.toRecord` Kind Definers}
      Conflicts = {`Dictionary.entries` Rivals}
   end

   proc {CheckDefinition Parents Methods Properties PrintName}
      Illegal = for P in Properties collect:Collect do
                   if {Member P [final locking sited]} then skip else {Collect P} end
                end
   in
      for Parent in Parents do
         if {`Class.is` Parent} == false then
            {RaiseError object(inheritanceFromNonClass Parent PrintName)}
         elseif {`Class.info` Parent}.final then
            {RaiseError object(final Parent PrintName)}
         end
      end
      if Illegal \= nil then {RaiseError object(illegalProp Illegal)} end
      for Label in {`Record.arity` Methods} do
         if {`Int.is` Label} then {RaiseError object(nonLiteralMethod Label)} end
      end
   end

   %% An attribute or a feature without a value is given as `{Name.unique free}`.
   fun {NewClass Parents Methods Attributes Features Properties PrintName}
      {CheckDefinition Parents Methods Properties PrintName}
      IsLocking = {Member locking Properties}
                  orelse {Some Parents fun {$ Parent} {`Class.info` Parent}.locking end}
      OwnFeatures = if IsLocking then {`Record.adjoinAt` Features LockFeature {`Name.unique` free}}
                    else Features
                    end
      MethodOrigins AttributeOrigins FeatureOrigins
      MethodConflicts AttributeConflicts FeatureConflicts
      AllMethods = {Inherit Parents 'meth' Methods $ MethodOrigins MethodConflicts}
      AllAttributes = {Inherit Parents 'attr' Attributes $ AttributeOrigins AttributeConflicts}
      AllFeatures = {Inherit Parents 'feat' OwnFeatures $ FeatureOrigins FeatureConflicts}
      Origins = origins('meth':MethodOrigins 'attr':AttributeOrigins 'feat':FeatureOrigins)
      Info = info(final:{Member final Properties} locking:IsLocking origins:Origins)
   in
      if MethodConflicts#AttributeConflicts#FeatureConflicts \= nil#nil#nil then
         {RaiseError object(conflicts PrintName 'meth':MethodConflicts
                            'attr':AttributeConflicts 'feat':FeatureConflicts)}
      end
      {`Class.make` AllMethods AllAttributes AllFeatures Info PrintName}
   end

   fun {New Class Message}
      Object = {`Object.make` Class}
   in
      if {HasFeature Object LockFeature} then Object.LockFeature = {NewLock} end
      {Object Message}
      Object
   end

   %% `Class,Message`
   proc {StaticCall Class Self Message}
      Methods = {`Class.methods` Class}
   in
      case {CondSelect Methods {`Record.label` Message} unit} of unit then
         if {HasFeature Methods otherwise} then {Methods.otherwise Self otherwise(Message)}
         else {RaiseError object(lookup Class Message)}
         end
      [] Method then {Method Self Message}
      end
   end

   BaseObject = {NewClass nil 'meth'(noop:proc {$ _ noop} skip end) 'attr' 'feat' nil 'Object.base'}

   %% Loops. An accumulator has a procedure for each feature of `for` that works on it, and
   %% `finish` to give the loop's value. Any thread may call them, so each update is one exchange.

   fun {NewListAccumulator}
      Start
      Head = {`Cell.new` Start}
      Tail = {`Cell.new` Start}
   in
      accumulator(collect: proc {$ X} Rest in X|Rest = (Tail := Rest) end
                  append:  proc {$ Xs} Rest Old = (Tail := Rest) in Old = {Append Xs Rest} end
                  prepend: proc {$ Xs} New Old = (Head := New) in New = {Append Xs Old} end
                  finish:  fun {$} nil = (Tail := unit) @Head end)
   end

   fun {NewNumberAccumulator Start}
      Total = {`Cell.new` Start}
      proc {Add N} New Old = (Total := New) in New = Old + N end
   in
      accumulator(sum:      Add
                  count:    proc {$ Counts} if Counts then {Add 1} end end
                  multiply: proc {$ N} New Old = (Total := New) in New = Old * N end
                  finish:   fun {$} @Total end)
   end

   %% `Default` and the best value so far are lists of at most one item.
   fun {NewExtremumAccumulator Default}
      Best = {`Cell.new` nil}
      proc {Offer N Beats} New Old = (Best := New) in
         New = case Old of [M] andthen {Beats N M} == false then Old else [N] end
      end
   in
      accumulator(maximize: proc {$ N} {Offer N `Value.>`} end
                  minimize: proc {$ N} {Offer N `Value.<`} end
                  finish:   fun {$}
                               case {Append @Best Default} of N|_ then N
                               [] nil then {RaiseError 'for'(noDefaultValue)} unit
                               end
                            end)
   end

   fun {NewStreamAccumulator Stream}
      Tail = {`Cell.new` Stream}
      proc {Yield X} Rest in
         X|Rest = (Tail := Rest)
         {`Value.waitNeeded` Rest}
      end
   in
      accumulator(yield:       Yield
                  yieldAppend: proc {$ Xs} {ForAll Xs Yield} end
                  finish:      proc {$} @Tail = nil end)
   end

   fun {NewAccumulator Kind}
      case Kind
      of list then {NewListAccumulator}
      [] sum then {NewNumberAccumulator 0}
      [] count then {NewNumberAccumulator 0}
      [] product then {NewNumberAccumulator 1}
      [] extremum then {NewExtremumAccumulator nil}
      [] extremum(Default) then {NewExtremumAccumulator [Default]}
      [] stream(Stream) then {NewStreamAccumulator Stream}
      end
   end

   %% `for X from Next`: the next value in a list, or `nil` once `Next` raises to say it has none.
   fun {Generate Next}
      try [{Next}]
      catch Exception then
         case Exception
         of error(...) then raise Exception end
         [] failure(...) then raise Exception end
         else nil
         end
      end
   end

   %% Functors

   %% Marks a chunk as a functor, and holds where its imports come from.
   LinksFeature = {`Name.unique` 'functor'}

   %% `Links` maps the name of an import to `module(Key Module)`, `missing(Key)`, or
   %% `file(Key Define)` where `{Define}` gives a functor. A key is a URL or a path.
   fun {NewFunctor Import Export Apply Links}
      {`Chunk.new` 'functor'('import':Import 'export':Export apply:Apply LinksFeature:Links)}
   end

   %% The module for one link. `Registry` is a dictionary of modules by key, so that all who
   %% import a file share one module, and so that a module manager can supply its own.
   fun {Link Registry Source}
      Key = Source.1
      fun {Load}
         case Source of file(_ Define) then {ApplyFunctor Registry {Define}}
         else raise system(module(notFound load Key) debug:unit) end
         end
      end
   in
      case Source of module(_ Module) then {`Dictionary.condGet` Registry Key Module}
      else Module in
         % Enters the key if it is absent. It is one step, as two threads may link the same file.
         {`Dictionary.condExchange` Registry Key {`Value.byNeedFuture` Load} Module Module}
         Module
      end
   end

   %% An import without a link is looked up under its `from`, or else as a system module.
   fun {SourceOf Functor Name}
      case {CondSelect Functor.LinksFeature Name unit} of unit then
         System = {`String.toAtom` {Append "x-oz://system/" {`Atom.toString` Name}}}
      in
         missing({CondSelect Functor.'import'.Name 'from' System})
      [] Source then Source
      end
   end

   fun {ApplyFunctor Registry Functor}
      Imports = for Name in {`Record.arity` Functor.'import'} collect:Collect do
                   {Collect Name#{Link Registry {SourceOf Functor Name}}}
                end
   in
      {Functor.apply {`Record.fromPairs` 'import' Imports}}
   end

   %% Runs a program. The files that it imports may import it in turn.
   proc {RunFunctor Functor}
      Registry = {`Dictionary.new`}
      Module
   in
      Registry.'x-oz://main' := Module
      Module = {ApplyFunctor Registry Functor}
   end

   %% `import Module(feature:X)`, which must not make the module needed.
   fun {ImportFeature Module Feature}
      if {`Value.isDet` Module} andthen {HasFeature Module Feature} then Module.Feature
      else {`Value.byNeedFuture` fun {$} Module.Feature end}
      end
   end

   %% The thread of a call that the host makes, as `Export|Arguments`.
   proc {Serve Request}
      Result
   in
      case {`Program.prepareCall` Request.1 Request.2 Result} of Export#Arguments then
         {`Procedure.apply` Export Arguments}
         {`Program.reply` Result}
      end
   end
in
   'export'('Runtime':    runtime(newClass:       NewClass
                                  staticCall:     StaticCall
                                  withLock:       WithLock
                                  withObjectLock: WithObjectLock
                                  newAccumulator: NewAccumulator
                                  generate:       Generate
                                  newFunctor:     NewFunctor
                                  applyFunctor:   ApplyFunctor
                                  runFunctor:     RunFunctor
                                  importFeature:  ImportFeature
                                  serve:          Serve)
            'New':        New
            'NewLock':    NewLock
            'BaseObject': BaseObject)
end
