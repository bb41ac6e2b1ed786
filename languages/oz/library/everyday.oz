%% Regular expressions, hashes, codings and dates.
local
   fun {Replace Subject Pattern Replacement}
      fun {Replaced Pieces}
         case Pieces
         of Gap|Match|Rest then Gap|{Replacement Match}|{Replaced Rest}
         else Pieces
         end
      end
   in
      if {`Procedure.is` Replacement} then
         {Text.join {Replaced {`Regex.pieces` Subject Pattern}} nil}
      else {`Regex.replace` Subject Pattern Replacement}
      end
   end

   %% In a query, and nowhere else in a URL, a plus is a space.
   fun {QueryPart Part} {`Url.decode` {`Text.replace` Part '+' ' '}} end

   fun {DecodeQuery Query}
      fun {Entry Pair}
         case {`Text.find` Pair '='}
         of false then {QueryPart Pair}#{`Text.make` nil}
         [] At then
            {QueryPart {`Text.slice` Pair 0 At}}#{QueryPart {`Text.slice` Pair At+1 {`Text.length` Pair}}}
         end
      end
      Pairs = {Filter {`Text.split` Query '&'} fun {$ Pair} Pair \= "" end}
   in
      {`Record.adjoinList` object {Map Pairs Entry}}
   end

   fun {EncodeQuery Fields}
      Entries = if {`Dictionary.is` Fields} then {`Dictionary.entries` Fields}
                elseif {IsList Fields} then Fields
                else {`Record.toListInd` Fields}
                end
      fun {Pair Key#Item} {`Url.encode` Key}#'='#{`Url.encode` {`Text.format` '%s' [Item]}} end
   in
      {Text.join {Map Entries Pair} '&'}
   end

   %% HTTP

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
   'export'('Http': http(request:Request)
            'Regex': regex(test:`Regex.test` find:`Regex.find` findAll:`Regex.findAll`
                           split:`Regex.split` replace:Replace escape:`Regex.escape`)
            'Hash': hash(sha256:`Hash.sha256` hmacSha256:`Hash.hmacSha256`
                         isHmacSha256:`Hash.isHmacSha256` fast:`Hash.fast`)
            'Base64': base64(encode:`Base64.encode` encodeForUrl:`Base64.encodeForUrl`
                             decode:`Base64.decode`)
            'Hex': hex(encode:`Hex.encode` decode:`Hex.decode`)
            'Url': url(encode:`Url.encode` decode:`Url.decode`
                       encodeQuery:EncodeQuery decodeQuery:DecodeQuery)
            'Date': date(parse:`Date.parse` format:`Date.format` formatAt:`Date.formatAt`
                         fromIso:`Date.fromIso` toIso:`Date.toIso`
                         toRecord:`Date.toRecord` fromRecord:`Date.fromRecord`))
end
