%% Linking functors while the program runs. A manager's table maps keys to modules. A key is what
%% the compiler gives an import: `x-oz://system/Name`, or the path of a source file.
local
   Links = {`Name.unique` 'functor'}
   Table = {`Name.unique` moduleTable}
   SystemPrefix = 'x-oz://system/'

   fun {Without Suffix Path}
      if {Text.endsWith Path Suffix} then {Text.slice Path 0 {Text.length Path} - {Text.length Suffix}}
      else Path
      end
   end

   fun {After Prefix Path}
      if {Text.startsWith Path Prefix} then {Text.slice Path {Text.length Prefix} {Text.length Path}}
      else Path
      end
   end

   fun {IsSystem Url} {Text.startsWith Url 'x-oz:'} end
   fun {SystemName Url}
      Path = {Text.toAtom {After SystemPrefix {Without '.ozf' Url}}}
   in
      if {HasFeature StandardModules Path} then Path
      else {Text.toAtom {List.last {Text.split Path '/'}}}
      end
   end

   %% What `Url` means in the file `Base`. It drops `.` and `..` by spelling, as the compiler does.
   fun {Resolve Base Url}
      fun {Parts Path} {Map {Text.split {After 'file:' {After 'file://' Path}} '/'} Text.toAtom} end
      fun {Step Above Part}
         case Part#Above
         of '.'#_ then Above
         [] ''#(_|_) then Above
         [] '..'#(Last|Rest) andthen Last \= '..' andthen Last \= '' then Rest
         else Part|Above
         end
      end
      Start = if {Parts Url}.1 == '' orelse {IsSystem Base} then nil
              else {Reverse {Reverse {Parts Base}}.2}
              end
   in
      if {IsSystem Url} then Url
      else Steps = {FoldL {Append Start {Parts Url}} Step nil} in
         {Text.join {Reverse if {Text.endsWith Url '/'} then ''|Steps else Steps end} '/'}
      end
   end

   fun {KeyOf Url}
      {Text.toAtom if {IsSystem Url} then SystemPrefix#{SystemName Url}
                   elseif {Text.endsWith Url '.ozf'} then {Without f Url}
                   else Url
                   end}
   end

   fun {UrlOfName Spelling}
      if {HasFeature SystemModules {Text.toAtom Spelling}} then SystemPrefix#Spelling
      else Spelling#'.ozf'
      end
   end

   fun {NotFound Url} raise system(module(notFound load {Text.toAtom Url}) debug:unit) end end

   fun {Load Url}
      Found = try {Gate.call Host.modules load(path:{Text.make Url})}
              catch system(os(os _ 2 _) ...) then {NotFound Url}
              end
   in
      case Found
      of compiled(Define) then {Define}
      [] pickled then {Pickle.load Url}
      [] invalid(Report) then {Exception.raiseError module(compile {Text.toAtom Url} Report)} unit
      end
   end

   %% Enters `Fresh` unless the key has a module, and gives the one that stands. This is one step,
   %% because two threads may link the same file.
   proc {Enter Modules Key Fresh ?Entered}
      {Dictionary.condExchange Modules Key Fresh Entered Entered}
   end

   fun {Link Modules Url}
      fun {Install}
         if {Not {IsSystem Url}} then {Apply Modules Url {Load Url}}
         elseif {HasFeature SystemModules {SystemName Url}} then SystemModules.{SystemName Url}
         elseif {HasFeature StandardModules {SystemName Url}} then StandardModules.{SystemName Url}
         elseif {HasFeature ByUrlOnly {SystemName Url}} then ByUrlOnly.{SystemName Url}
         else {NotFound Url}
         end
      end
   in
      {Enter Modules {KeyOf Url} {ByNeedFuture Install}}
   end

   %% An import that the compiler found is in the functor. Any other is looked for now.
   fun {Apply Modules Base Applied}
      fun {Import Spelling Info}
         case {CondSelect Applied.Links Spelling unit}
         of module(Key Library) then {Dictionary.condGet Modules Key Library}
         [] file(Key Define) then
            {Enter Modules Key {ByNeedFuture fun {$} {Apply Modules Key {Define}} end}}
         else {Link Modules {Resolve Base {CondSelect Info 'from' {UrlOfName Spelling}}}}
         end
      end
   in
      if {Not {Functor.is Applied}} then
         {Exception.raiseError
          module(notFunctor if Base == '' then 'the value' else {Text.toAtom Base} end)}
      end
      {Applied.apply {Record.mapInd Applied.'import' Import}}
   end

   fun {UrlIn Message}
      if {HasFeature Message name} then {UrlOfName Message.name} else {Resolve '' Message.url} end
   end

   %% In each method, `name:N` may stand for `url:U`. `apply` needs neither: its URL is only the
   %% base for the functor's imports. `enter` can replace a system module too.
   class Manager
      feat !Table

      meth init self.Table = {NewDictionary} end

      meth link(Linked<=_ url:_<=unit name:_<=unit)=Message
         Linked = {Link self.Table {UrlIn Message}}
         if {Not {HasFeature Message 1}} then {Wait Linked} end
      end

      meth apply(Applied Result<=_ url:_<=unit name:_<=unit)=Message
         HasBase = {HasFeature Message url} orelse {HasFeature Message name}
      in
         Result = {Apply self.Table if HasBase then {UrlIn Message} else '' end Applied}
      end

      meth enter(Entered url:_<=unit name:_<=unit)=Message
         Key = {KeyOf {UrlIn Message}}
      in
         if {Not {System.eq {Enter self.Table Key Entered} Entered}} then
            raise system(module(alreadyInstalled Key) debug:unit) end
         end
      end
   end

   fun {LinkAll Urls}
      Shared = {New Manager init}
   in
      {Map Urls fun {$ Url} {Shared link(url:Url $)} end}
   end

   %% Each item is a functor, or `BaseUrl#Functor`.
   fun {ApplyAll Functors}
      Shared = {New Manager init}
   in
      {Map Functors fun {$ Item}
                       case Item of Url#Applied then {Shared apply(url:Url Applied $)}
                       else {Shared apply(Item $)}
                       end
                    end}
   end

   Module = module(link:LinkAll apply:ApplyAll manager:Manager)

   SystemModules = modules('Application':Application 'Browser':Browser 'Error':Error 'Gate':Gate
                           'Host':Host 'Inspector':Inspector 'Json':Json 'Kell':Kell 'Module':Module
                           'OS':OS 'Open':OpenModule 'Pickle':Pickle 'Property':Property
                           'ObjectSupport':ObjectSupport 'Supervisor':Supervisor 'System':System
                           'Type':Type)

   %% A bare name is first looked for as a file, so these do not hide a program's own `Date.oz`.
   ByUrlOnly = modules('Base64':Base64 'Date':Date 'Hash':Hash 'Hex':Hex 'Http':Http 'Regex':Regex
                       'Url':Url)
in
   'export'('Module': Module 'Link': LinkAll 'Apply': ApplyAll)
end
