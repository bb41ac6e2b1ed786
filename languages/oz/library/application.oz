%% The program's arguments, and its end.
%%
%% A specification is `plain`, `list(Option ...)` or `record(Option ...)`. A list gives `Name#Value`
%% for each option and a string for each other word, in order. A record gives
%% `optRec(Items Name:Value ...)`, with a field for each option that says how it repeats.
%%
%% An option is written `--name`, `--name=value`, `--name value`, `-n`, `-nvalue` or `-n value`.
%% A long name may be cut short, and short ones may be joined. Its specification may have:
%%
%%    char:C, char:[C ...]   its short forms
%%    no type                it takes no value, and gives `true`
%%    type:bool              the same, and `--noname` gives `false`
%%    type:T, type:list(T)   a value, or several with commas between. `T` is `int(min:I max:J)`,
%%                           `float(min:X max:Y)`, `atom(Choice ...)`, any of those without
%%                           fields, `string`, or a function of a string
%%    alias:Name             it stands for that option
%%    alias:Name#Value       it stands for that pair, or for a list of pairs
%%    single                 it may occur once
%%    leftmost, rightmost    the first occurrence counts, or the last
%%    multiple               all its occurrences are listed
%%    accumulate(P)          `{P Name Value}` is called for each occurrence
%%    default:X              its value if it is absent
%%    optional:false         it is required
local
   proc {Refuse Message} {Exception.raiseError ap(usage {VirtualString.toString Message})} end
   fun {Refused Message} {Refuse Message} unit end
   fun {Spelling Option} '--'#{Label Option} end

   %% Specifications

   fun {Options Spec}
      for Feature#Option in {Record.toListInd Spec} collect:Collect do
         if {IsInt Feature} then {Collect Option} end
      end
   end

   fun {Named Spec Wanted}
      case {Filter {Options Spec} fun {$ Option} {Label Option} == Wanted end}
      of Option|_ then Option
      [] nil then {Refused 'unknown option --'#Wanted}
      end
   end

   %% Follows the aliases that only rename. More steps than there are options mean a cycle.
   fun {Meaning Spec Option}
      fun {Follow Option Steps}
         Alias = {CondSelect Option alias nil}
      in
         if Alias == nil orelse {Not {IsAtom Alias}} then Option
         elseif Steps == 0 then {Refused {Spelling Option}#' is an alias of itself'}
         else {Follow {Named Spec Alias} Steps - 1}
         end
      end
   in
      {Follow Option {Width Spec}}
   end

   fun {TypeOf Option} {CondSelect Option type unit} end
   fun {TakesValue Option} {TypeOf Option} \= unit andthen {TypeOf Option} \= bool end

   %% Values

   fun {Bounded Option Type N}
      if {HasFeature Type min} andthen N < Type.min then
         {Refused {Spelling Option}#' must be at least '#Type.min}
      elseif {HasFeature Type max} andthen N > Type.max then
         {Refused {Spelling Option}#' must be at most '#Type.max}
      else N
      end
   end

   fun {Convert Option Type Word}
      fun {Expected What} {Refused {Spelling Option}#' expects '#What#', not "'#Word#'"'} end
      Numeral = {Map Word fun {$ C} if C == &- then &~ else C end end}
   in
      if {IsProcedure Type} then {Type Word}
      elsecase Type
      of string then Word
      [] atom then {StringToAtom Word}
      [] atom(...) then Choices = {Record.toList Type} in
         if {Member {StringToAtom Word} Choices} then {StringToAtom Word}
         else {Expected 'one of '#{Text.join Choices ', '}}
         end
      [] int(...) then
         if {String.isInt Numeral} then {Bounded Option Type {StringToInt Numeral}}
         else {Expected 'an integer'}
         end
      [] float(...) then
         if {String.isFloat Numeral} then {Bounded Option Type {StringToFloat Numeral}}
         elseif {String.isInt Numeral} then {Bounded Option Type {IntToFloat {StringToInt Numeral}}}
         else {Expected 'a number'}
         end
      [] list(Item) then {Map {String.tokens Word &,} fun {$ Part} {Convert Option Item Part} end}
      end
   end

   %% From words to an option list

   %% The pairs that an option without a value stands for, before `Rest`.
   fun {Switch Option IsOn Rest}
      case {CondSelect Option alias unit}
      of unit then {Label Option}#IsOn|Rest
      [] Pair = _#_ then Pair|Rest
      [] Pairs then {Append Pairs Rest}
      end
   end

   %% `Option#IsOn` for a long name, which may be cut short or have `no` before it.
   fun {FindLong Spec Word}
      Spellings = for Option in {Options Spec} collect:Collect do
                     Long = {AtomToString {Label Option}}
                     Meant = {Meaning Spec Option}
                  in
                     {Collect Long#(Meant#true)}
                     if {TypeOf Meant} == bool then {Collect (&n|&o|Long)#(Meant#false)} end
                  end
   in
      case {Filter Spellings fun {$ Long#_} Long == Word end} of _#Found|_ then Found
      elsecase {Filter Spellings fun {$ Long#_} {List.isPrefix Word Long} end}
      of [_#Found] then Found
      [] nil then {Refused 'unknown option --'#Word}
      [] Several then Longs = {Map Several fun {$ Long#_} '--'#Long end} in
         {Refused '--'#Word#' is ambiguous: it could be '#{Text.join Longs ' or '}}
      end
   end

   fun {FindShort Spec C}
      fun {HasChar Option}
         Chars = {CondSelect Option char nil}
      in
         if {IsInt Chars} then Chars == C else {Member C Chars} end
      end
   in
      case {Filter {Options Spec} HasChar}
      of Option|_ then {Meaning Spec Option}
      [] nil then {Refused 'unknown option -'#[C]}
      end
   end

   fun {Parse Spec Words}
      %% `Words` starts with the option's value.
      fun {Valued Option Words}
         case Words
         of Word|Rest then {Label Option}#{Convert Option {TypeOf Option} Word}|{Next Rest}
         [] nil then {Refused {Spelling Option}#' expects a value'}
         end
      end

      fun {Long Word Rest}
         Given
         Option#IsOn = {FindLong Spec {String.token Word &= $ Given}}
         HasValue = {Member &= Word}
      in
         if {TakesValue Option} then {Valued Option if HasValue then Given|Rest else Rest end}
         elseif HasValue then {Refused {Spelling Option}#' takes no value'}
         else {Switch Option IsOn {Next Rest}}
         end
      end

      fun {Short Chars Rest}
         case Chars
         of nil then {Next Rest}
         [] C|More then Option = {FindShort Spec C} in
            if {TakesValue Option} then {Valued Option if More == nil then Rest else More|Rest end}
            else {Switch Option true {Short More Rest}}
            end
         end
      end

      fun {Next Words}
         case Words
         of nil then nil
         [] "--"|Rest then Rest
         [] (&-|&-|Word)|Rest then {Long Word Rest}
         [] (&-|Chars)|Rest andthen Chars \= nil then {Short Chars Rest}
         [] Word|Rest then
            if {CondSelect Spec mode anywhere} == start then Words else Word|{Next Rest} end
         end
      end
   in
      {Next Words}
   end

   %% From an option list to an option record

   %% The option's field, in a list that is empty if it has none.
   fun {Combine Option Values}
      if Values == nil then
         if {HasFeature Option default} then [Option.default]
         elseif {CondSelect Option optional true} then nil
         else {Refused {Spelling Option}#' is required'}
         end
      elsecase Option.1
      of single then
         if Values.2 == nil then Values else {Refused {Spelling Option}#' may be given only once'} end
      [] leftmost then [Values.1]
      [] rightmost then [{List.last Values}]
      [] multiple then
         case {TypeOf Option} of list(_) then [{FoldR Values Append nil}] else [Values] end
      [] accumulate(_) then nil
      end
   end

   fun {PostProcess Items Spec}
      Gathered = {Filter {Options Spec} fun {$ Option} {HasFeature Option 1} end}
      Keys = {Map Gathered Label}
      Others
      Given = {List.partition Items
               fun {$ Item} case Item of Key#_ then {Member Key Keys} else false end end $ Others}
      Fields = for Option in Gathered collect:Collect do
                  Values = for Key#X in Given collect:Add do
                              if Key == {Label Option} then {Add X} end
                           end
               in
                  for X in {Combine Option Values} do {Collect {Label Option}#X} end
               end
   in
      for Key#X in Given do
         case {Named Spec Key}.1 of accumulate(Take) then {Take Key X} else skip end
      end
      {AdjoinList optRec(Others) Fields}
   end

   fun {ProcessArgv Spec Arguments}
      Words = {Map Arguments VirtualString.toString}
   in
      case Spec
      of plain then Words
      [] list(...) then {Parse Spec Words}
      [] record(...) then {PostProcess {Parse Spec Words} Spec}
      else
         {Exception.raiseError
          kernel(type 'Application.getArgs' [Spec] 'plain, list(...) or record(...)' 1 nil)}
         unit
      end
   end

   fun {GetArgs Spec} {ProcessArgv Spec {Property.get 'application.args'}} end
in
   'export'('Application': application(exit: `Application.exit`
                                       getArgs: GetArgs
                                       getCmdArgs: GetArgs
                                       processArgv: ProcessArgv
                                       postProcess: PostProcess))
end
