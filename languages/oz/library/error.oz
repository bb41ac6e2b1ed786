%% Exceptions as messages, and messages as text.
local
   FormattersKey = {`Name.unique` errorFormatters}

   %% The kell's formatters, by label.
   fun {Formatters}
      Found
   in
      {Dictionary.condExchange {`Kell.locals`} FormattersKey {NewDictionary} Found Found}
      Found
   end

   %% `{Formatter Cause}` then gives the message for `Cause`, `error(Cause ...)` and
   %% `system(Cause ...)`, if the label of `Cause` is `Key`.
   proc {RegisterFormatter Key Formatter} {Dictionary.put {Formatters} Key Formatter} end

   fun {Printed X}
      {Value.toVirtualString X {Property.get 'errors.depth'} {Property.get 'errors.width'}}
   end

   fun {Position File Line Column}
      {Text.join {Append if File == '' then ['line '#Line] else ['in file "'#File#'"' 'line '#Line] end
                  if Column == ~1 then nil else ['column '#Column] end}
       ', '}
   end

   fun {Plain Extended}
      case Extended
      of oz(X) then {Printed X}
      [] pn(Spelling) then Spelling
      [] pos(File Line Column) then {Position File Line Column}
      [] apply(Callee Arguments) then
         Head = if {IsProcedure Callee} then {System.printName Callee} else Callee end
      in
         '{'#{Text.join Head|{Map Arguments Printed} ' '}#'}'
      [] list(Xs Separator) then {Text.join {Map Xs Printed} {Plain Separator}}
      [] '#'(...) then {Record.map Extended Plain}
      else Extended
      end
   end

   fun {ItemText Item}
      case Item
      of unit then nil
      [] hint(l:Key m:Detail) then '  '#{Plain Key}#': '#{Plain Detail}
      [] hint(...) then '  '#{Plain {CondSelect Item l {CondSelect Item m nil}}}
      [] line(Line) then '  '#{Plain Line}
      else '  '#{Plain Item}
      end
   end

   %% The lines are `Kind: Msg`, and then one for each item.
   fun {MessageText Message}
      Title = for Feature in [kind msg] collect:Collect do
                 Part = {CondSelect Message Feature unit}
              in
                 if Part \= unit then {Collect {Plain Part}} end
              end
      Items = {Map {CondSelect Message items nil} ItemText}
      Lines = if Title == nil then Items else {Text.join Title ': '}|Items end
   in
      {VirtualString.toString {List.toTuple '#' {Map Lines fun {$ Line} Line#'\n' end}}}
   end

   fun {ToMessage Raised}
      Cause = case Raised of error(Inner ...) then Inner [] system(Inner ...) then Inner else Raised end
      Key = if {IsDet Cause} andthen {IsRecord Cause} then {Label Cause} else unit end
   in
      if Key \= unit andthen {Dictionary.member {Formatters} Key} then
         {{Dictionary.get {Formatters} Key} Cause}
      else
         First|Others = {Map {Text.split {`Error.explain` Raised} '\n'} Text.toString}
      in
         error(kind:error msg:First items:{Map Others fun {$ Line} line(Line) end})
      end
   end

   proc {PrintException Raised} {System.printError {MessageText {ToMessage Raised}}} end
in
   'export'('Error': error(exceptionToMessage: ToMessage
                           messageToVirtualString: MessageText
                           extendedVSToVS: Plain
                           printException: PrintException
                           registerFormatter: RegisterFormatter))
end
