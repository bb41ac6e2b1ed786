%% HTTP requests. The host checks each one, so this only puts it into the host's terms.
local
   Fields = [url method headers body json timeout maxBytes redirects binary]

   proc {Refuse Why} raise system(http(invalid {Text.make Why}) debug:unit) end end

   %% The pieces of a virtual string that may have `secret(Name)` in it, before `Rest`.
   fun {Parts Content Rest}
      if {IsText Content} then Content|Rest
      elsecase Content
      of secret(Name) then part(secret:{Text.make Name})|Rest
      [] '#'(...) then {Record.foldR Content Parts Rest}
      else {Text.make Content}|Rest
      end
   end

   %% `Name#'Bearer '#Token` is one tuple, so all that follows the name is the value.
   fun {Header Entry}
      case Entry
      of '#'(Name _ ...) then {Text.make Name}|{FoldR {Record.toList Entry}.2 Parts nil}
      else {Refuse 'a header in a list is Name#Value'} unit
      end
   end

   fun {Headers Given}
      Entries = if {IsDictionary Given} then {Dictionary.entries Given}
                elseif {IsList Given} then Given
                elsecase Given of '#'(_ _ ...) then [Given]
                else {Record.toListInd Given}
                end
   in
      {Map Entries Header}
   end

   fun {ForTheHost Feature Given}
      case Feature
      of url then {Text.make Given}
      [] method then {Text.make Given}
      [] headers then {Headers Given}
      [] body then if {IsByteString Given} then Given else {Text.make Given} end
      [] json then {Json.encode Given}
      elseif {Member Feature Fields} then {Wait Given} Given
      else
         {Refuse 'a request has no feature '#{Value.toVirtualString Feature 1 1}#
                 ', only '#{Text.join Fields ', '}}
         unit
      end
   end

   fun {Request Given}
      Asked = if {IsVirtualString Given} then request(url:Given) else Given end
   in
      {Gate.call Host.net {Adjoin {Record.mapInd Asked ForTheHost} http}}
   end
in
   'export'('Http': http(request:Request))
end
