%% The modules of Mozart's standard library that need no window and no process.
local
   %% Strings. A result ends in `""`, which is `nil` but makes it leave for JSON as text.

   fun {Reversed Chars} {FoldL Chars fun {$ Later C} C|Later end ""} end
   fun {MapChars S Function} {Append {Map S Function} ""} end

   %% What follows the separator if `S` starts with one, or else `unit`.
   fun {Beyond Separator S}
      if Separator == unit then
         if {Char.isSpace S.1} then {List.dropWhile S Char.isSpace} else unit end
      elseif {List.isPrefix Separator S} then {List.drop S {Length Separator}}
      else unit
      end
   end

   %% The parts of `S`, with at most `Left` cuts. `Part` holds the present one so far, backwards.
   fun {Cut S Separator Left Part}
      case S
      of C|Rest andthen Left \= 0 then
         if Separator == nil then (C|"")|{Cut Rest nil Left-1 nil}
         elsecase {Beyond Separator S}
         of unit then {Cut Rest Separator Left C|Part}
         [] After then {Reversed Part}|{Cut After Separator Left-1 nil}
         end
      else [{Append {Reverse Part} S}]
      end
   end

   %% The parts between the separators, empty ones too, and `nil` for an empty `S`. A separator is
   %% a string, or `unit` for any run of white space, or `nil` to cut after each character.
   fun {SplitAtMost S Separator Cuts} if S == nil then nil else {Cut S Separator Cuts nil} end end
   fun {Split S Separator} {SplitAtMost S Separator ~1} end

   fun {Join Parts Separator}
      case {Reverse Parts}
      of Last|Earlier then
         {FoldL Earlier fun {$ Later Part} {Append Part {Append Separator Later}} end Last}
      [] nil then ""
      end
   end

   %% `Unwanted` is a list of characters, or `unit` for white space.
   fun {StripLeft S Unwanted}
      fun {IsUnwanted C}
         if Unwanted == unit then {Char.isSpace C} else {Member C Unwanted} end
      end
   in
      case {List.dropWhile S IsUnwanted} of nil then "" [] Rest then Rest end
   end
   fun {StripRight S Unwanted} {Reversed {StripLeft {Reverse S} Unwanted}} end

   Strings = 'export'(make:VirtualString.toString length:Length toInt:StringToInt
                      toAtom:StringToAtom toFloat:StringToFloat split:Split splitAtMost:SplitAtMost
                      join:Join lstrip:StripLeft rstrip:StripRight
                      strip: fun {$ S Unwanted} {StripRight {StripLeft S Unwanted} Unwanted} end
                      toLower: fun {$ S} {MapChars S Char.toLower} end
                      toUpper: fun {$ S} {MapChars S Char.toUpper} end
                      capitalize: fun {$ S} case S of C|Rest then {Char.toUpper C}|Rest else S end end
                      replace: fun {$ S Old By} {Join {Split S Old} By} end
                      replaceAtMost: fun {$ S Old By Count} {Join {SplitAtMost S Old Count} By} end)

   %% Containers, each a record of procedures. Any thread may call them, so each update is one
   %% exchange.

   fun {BoxOf X}
      Content = {NewCell X}
   in
      cell(get: fun {$} @Content end
           put: proc {$ Y} Content := Y end
           getPut: proc {$ ?Old Y} Old = (Content := Y) end
           clone: fun {$} {BoxOf @Content} end)
   end

   %% A cell of an integer. `next` gives the count, and then adds 1 to it.
   fun {CounterOf Start}
      Box = {BoxOf Start}
      proc {Change Operation N ?Old} After in {Box.getPut Old After} After = {Operation Old N} end
   in
      {Adjoin Box counter(next: fun {$} {Change Number.'+' 1} end
                          plus: proc {$ N} {Change Number.'+' N _} end
                          times: proc {$ N} {Change Number.'*' N _} end
                          clone: fun {$} {CounterOf {Box.get}} end)}
   end

   fun {TableOf D}
      dictionary(get: fun {$ Key} D.Key end
                 put: proc {$ Key X} D.Key := X end
                 condGet: fun {$ Key Default} {CondSelect D Key Default} end
                 member: fun {$ Key} {HasFeature D Key} end
                 remove: proc {$ Key} {Dictionary.remove D Key} end
                 reset: proc {$} {Dictionary.removeAll D} end
                 isEmpty: fun {$} {Dictionary.isEmpty D} end
                 keys: fun {$} {Dictionary.keys D} end
                 items: fun {$} {Dictionary.items D} end
                 entries: fun {$} {Dictionary.entries D} end
                 toRecord: fun {$ Tag} {Dictionary.toRecord Tag D} end
                 clone: fun {$} {TableOf {Dictionary.clone D}} end)
   end

   %% A stack or a queue. Its state is `Front#Back`, which stands for `Front` and then `Back`
   %% reversed. `Front` is empty only if both are.
   %%
   %% `get` takes the next item, and `top` only shows it. `{getPut ?Next X}` takes one and puts `X`,
   %% or gives `X` back if there is none. `toListKill` lists the items and removes them all.
   fun {SequenceOf Kind Xs}
      State = {NewCell Xs#nil}
      fun {Settled Front Back} if Front == nil then {Reverse Back}#nil else Front#Back end end
      fun {With X Front#Back}
         if Kind == stack then (X|Front)#Back else {Settled Front X|Back} end
      end
      fun {Listed Front#Back} {Append Front {Reverse Back}} end
      fun {Take}
         After
      in
         case State := After
         of (X|Front)#Back then After = {Settled Front Back} X
         [] Before then After = Before raise empty end
         end
      end
      proc {Trade ?Taken X}
         After
      in
         case State := After
         of (First|Front)#Back then After = {With X {Settled Front Back}} Taken = First
         [] Before then After = Before Taken = X
         end
      end
   in
      Kind(get: Take
           getPut: Trade
           put: proc {$ X} After Before = (State := After) in After = {With X Before} end
           top: fun {$} case @State of (X|_)#_ then X else raise empty end end end
           isEmpty: fun {$} (@State).1 == nil end
           reset: proc {$} State := nil#nil end
           toList: fun {$} {Listed @State} end
           toListKill: fun {$} {Listed (State := nil#nil)} end
           clone: fun {$} {SequenceOf Kind {Listed @State}} end)
   end

   fun {SequenceModule Kind}
      'export'(new: fun {$} {SequenceOf Kind nil} end
               newFromList: fun {$ Xs} {SequenceOf Kind Xs} end)
   end

   %% Paths. Each function takes a virtual string or an object of the class `Path`.

   Spelling = {`Name.unique` pathSpelling}

   fun {IsPath X} {IsObject X} andthen {HasFeature X Spelling} end
   fun {ToPath X} if {IsPath X} then X else {New Path init(X)} end end

   %% The path as a string, without a last `/`.
   fun {Spelt X}
      case {Reverse if {IsPath X} then X.Spelling else {VirtualString.toString X} end}
      of &/|Earlier andthen Earlier \= nil then {Reversed Earlier}
      [] Backwards then {Reversed Backwards}
      end
   end

   %% `Before` is `unit` if `S` lacks the character.
   proc {AroundLast S C ?Before ?After}
      Earlier
   in
      After = {Reversed {List.takeDropWhile {Reverse S} fun {$ D} D \= C end $ Earlier}}
      Before = if Earlier == nil then unit else {Reversed Earlier.2} end
   end

   fun {IsRoot X} {Spelt X} == "/" end
   fun {IsAbsolute X} {List.isPrefix "/" {Spelt X}} end
   fun {Basename X} if {IsRoot X} then "/" else {AroundLast {Spelt X} &/ _} end end

   %% The folder of a path that has none is empty.
   fun {Dirname X}
      case {AroundLast {Spelt X} &/ $ _} of unit then "" [] nil then "/" [] Folder then Folder end
   end

   %% `X` within `Folder`, unless `X` is absolute.
   fun {Resolve Folder X}
      if {IsAbsolute X} orelse {Spelt Folder} == nil then {Spelt X}
      elseif {IsRoot Folder} then &/|{Spelt X}
      else {Spelt {Spelt Folder}#'/'#{Spelt X}}
      end
   end

   %% What follows the last dot of the last part, or `unit` if it has no dot.
   fun {Extension X}
      if {Member &. {Basename X}} then {AroundLast {Basename X} &. _} else unit end
   end
   fun {DropExtension X}
      if {Extension X} == unit then {Spelt X} else {AroundLast {Spelt X} &. $ _} end
   end

   fun {Stat X} {OS.stat {Spelt X}} end
   fun {Exists X} try {Stat X _} true catch system(os(...) ...) then false end end
   fun {WorkingFolder} {ToPath {OS.getCWD}} end
   fun {Contents X}
      for Entry in {OS.getDir {Spelt X}} collect:Collect do
         if Entry \= "." andthen Entry \= ".." then {Collect {Resolve X Entry}} end
      end
   end
   proc {MakeFolder X}
      {OS.mkDir {Spelt X} ['S_IRUSR' 'S_IWUSR' 'S_IXUSR' 'S_IRGRP' 'S_IWGRP' 'S_IXGRP'
                           'S_IROTH' 'S_IWOTH' 'S_IXOTH']}
   end
   proc {MakeFolders X}
      if {Spelt X} \= nil andthen {Not {Exists X}} then {MakeFolders {Dirname X}} {MakeFolder X} end
   end

   PathFunctions = 'export'(toString:Spelt isAbsolute:IsAbsolute isRoot:IsRoot dirname:Dirname
                            basename:Basename resolve:Resolve extension:Extension
                            dropExtension:DropExtension exists:Exists stat:Stat readdir:Contents
                            mkdir:MakeFolder mkdirs:MakeFolders
                            toAtom: fun {$ X} {StringToAtom {Spelt X}} end
                            length: fun {$ X} {Length {Spelt X}} end
                            isRelative: fun {$ X} {Not {IsAbsolute X}} end
                            addExtension: fun {$ X Ending} {Spelt {Spelt X}#'.'#Ending} end
                            isDir: fun {$ X} {Stat X}.type == dir end
                            isFile: fun {$ X} {Stat X}.type == reg end
                            size: fun {$ X} {Stat X}.size end
                            mtime: fun {$ X} {Stat X}.mtime end
                            rmdir: proc {$ X} {OS.rmDir {Spelt X}} end)

   %% It has a method for each function that takes a path first, as in `{P resolve(Other $)}`. They
   %% give objects where the functions give strings, but for `dirnameString` and `basenameString`.
   class Path
      feat !Spelling

      meth init(V) self.Spelling = {Spelt V} end
      meth new(V $) {ToPath V} end
      meth getcwd($) {WorkingFolder} end
      meth dirname($) {ToPath {Dirname self}} end
      meth basename($) {ToPath {Basename self}} end
      meth dirnameString($) {Dirname self} end
      meth basenameString($) {Basename self} end
      meth resolve(X $) {ToPath {Resolve self X}} end
      meth dropExtension($) {ToPath {DropExtension self}} end
      meth addExtension(Ending $) {ToPath {PathFunctions.addExtension self Ending}} end
      meth readdir($) {Map {Contents self} ToPath} end

      %% The other methods are the functions of the same name.
      meth otherwise(Message)
         if {HasFeature PathFunctions {Label Message}} then
            {Procedure.apply PathFunctions.{Label Message} self|{Record.toList Message}}
         else {Exception.raiseError object(lookup self Message)}
         end
      end
   end
in
   'export'('StandardModules':
               modules('String': Strings
                       'adt/Cell': 'export'(new:BoxOf)
                       'adt/Counter': 'export'(new: fun {$} {CounterOf 1} end newFromInt:CounterOf)
                       'adt/Dictionary':
                          'export'(new: fun {$} {TableOf {NewDictionary}} end
                                   newFromRecord: fun {$ R} {TableOf {Record.toDictionary R}} end)
                       'adt/Queue': {SequenceModule queue}
                       'adt/Stack': {SequenceModule stack}
                       'os/Path': {Adjoin PathFunctions
                                   'export'(is:IsPath make:ToPath getcwd:WorkingFolder 'class':Path)}))
end
