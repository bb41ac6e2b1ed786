%% Settings and figures. What a kell puts stays in its own locals, where the printer looks too.
local
   proc {Nothing} skip end
   fun {Elapsed} {`Time.elapsed`} end
   fun {Memory} {Kell.usage {Kell.'self'}}.memory end
   fun {Platform} {Gate.call Host.env platform} end
   fun {PlatformName} System#Machine = {Platform} in {VirtualString.toAtom System#'-'#Machine} end

   fun {Home}
      case {Gate.call Host.env getenv(name:{Text.make 'HOME'})} of false then ''
      [] Folder then {Text.toAtom Folder}
      end
   end

   fun {Fixed X} figure(fun {$} X end) end

   %% A property is `setting(Default)`, whose new values must have the default's type;
   %% `figure(Read)`, which is read-only; or `given(Read)`, which `put` overrides.
   %% Only the settings of `print`, and the `depth` and `width` of `errors`, have any effect.
   Groups =
   groups(application: group(args: given(fun {$} {Gate.call Host.arguments args} end)
                             url: given(fun {$} {Gate.call Host.arguments url} end)
                             gui: setting(false))
          print: group(depth:setting(1000) width:setting(1000) floatPrecision:setting(5)
                       verbose:setting(true) scientificFloats:setting(false))
          errors: group(depth:setting(10) width:setting(20) 'thread':setting(40)
                        debug:setting(true) toplevel:setting(Nothing) subordinate:setting(Nothing))
          time: group(user:figure(Elapsed) total:figure(Elapsed) run:figure(Elapsed)
                      system:{Fixed 0} idle:{Fixed 0} copy:{Fixed 0} propagate:{Fixed 0}
                      gc:{Fixed 0} detailed:setting(false))
          limits: group('int.min':{Fixed ~0x4000000000000000} 'int.max':{Fixed 0x3FFFFFFFFFFFFFFF})
          gc: group(size:figure(Memory) active:figure(Memory) threshold:figure(Memory)
                    min:setting(1048576) free:setting(75) tolerance:setting(20)
                    on:setting(true) codeCycles:setting(1))
          messages: group(gc:setting(false) idle:setting(false))
          priorities: group(high:setting(10) medium:setting(10))
          platform: group(name:figure(PlatformName) os:figure(fun {$} {Platform}.1 end)
                          arch:figure(fun {$} {Platform}.2 end)))

   fun {KeyOf Group Field} {VirtualString.toAtom Group#'.'#Field} end

   Known = {AdjoinList
            known('oz.version':{Fixed '1.4.0'} 'path.separator':setting(&:)
                  'path.escape':setting(&\\) 'user.home':given(Home))
            for Group#Fields in {Record.toListInd Groups} collect:Collect do
               for Field#Kind in {Record.toListInd Fields} do
                  {Collect {KeyOf Group Field}#Kind}
               end
            end}

   Absent = {`Name.unique` absentProperty}

   fun {Lookup Key}
      Own = {Dictionary.condGet {`Kell.locals`} Key Absent}
   in
      if {`System.eq` Own Absent} == false then Own
      elseif {HasFeature Groups Key} then
         {Adjoin {Record.mapInd Groups.Key fun {$ Field _} {Lookup {KeyOf Key Field}} end} Key}
      elsecase {CondSelect Known Key unit}
      of setting(Default) then Default
      [] unit then Absent
      [] Computed then {Computed.1}
      end
   end

   fun {GetOr Key Default}
      Found = {Lookup Key}
   in
      if {`System.eq` Found Absent} then Default else Found end
   end

   fun {GetProperty Key}
      Found = {Lookup Key}
   in
      if {`System.eq` Found Absent} then raise system(system(getProperty Key) debug:unit) end end
      Found
   end

   proc {CheckType Key X Default}
      Expected#Fits = if {IsInt Default} then 'Int'#{IsInt X}
                      elseif {IsBool Default} then 'Bool'#{IsBool X}
                      else 'Procedure'#{IsProcedure X}
                      end
   in
      if {Not Fits} then {Exception.raiseError kernel(type 'Property.put' [Key X] Expected 2 nil)} end
   end

   %% A group takes the fields that can be set, so that what `get` gave can be put back.
   proc {PutGroup Group Fields}
      for Field#X in {Record.toListInd Fields} do
         case {CondSelect Groups.Group Field unit}
         of unit then skip
         [] figure(_) then skip
         else {PutProperty {KeyOf Group Field} X}
         end
      end
   end

   %% A key is any literal or integer. A read-only one raises `error(system(putProperty Key) ...)`.
   proc {PutProperty Key X}
      if {HasFeature Groups Key} then {PutGroup Key X}
      else
         case {CondSelect Known Key unit}
         of figure(_) then {Exception.raiseError system(putProperty Key)}
         [] setting(Default) then {CheckType Key X Default}
         else skip
         end
         {Dictionary.put {`Kell.locals`} Key X}
      end
   end
in
   'export'('Property': property(get:GetProperty condGet:GetOr put:PutProperty))
end
