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
in
   'export'('Regex': regex(test:`Regex.test` find:`Regex.find` findAll:`Regex.findAll`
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
