%% Characters, and the four kinds of string.
local
   %% The parts end in `""`, which is `nil` but makes them leave for JSON as text.
   proc {Token S Separator ?First ?Rest}
      case S
      of C|Tail then
         if C == Separator then First = "" Rest = Tail
         else More in
            First = C|More
            {Token Tail Separator More Rest}
         end
      [] nil then First = "" Rest = ""
      end
   end

   fun {StreamTokens S Separator}
      case S
      of nil then nil
      else Rest in {Token S Separator $ Rest}|{StreamTokens Rest Separator}
      end
   end

   fun {AsList S} if {`Text.is` S} then {`Text.toString` S} else S end end

   %% `String.token` and `String.tokens` take a compact string too, and give lists of characters.
   proc {FirstToken S Separator ?First ?Rest} {Token {AsList S} Separator First Rest} end

   fun {Tokens S Separator}
      Characters = {AsList S}
   in
      case {`String.tokensNow` Characters Separator}
      of false then {StreamTokens Characters Separator}
      [] All then All
      end
   end

   %% `V` with the virtual string `Sign` in the place of each minus in its numbers.
   fun {ChangeSign V Sign}
      if {`Number.is` V} then
         case {`VirtualString.toString` V}
         of Digits andthen {Member &- Digits} then
            {List.toTuple '#' {Map Digits fun {$ C} if C == &- then Sign else [C] end end}}
         else V
         end
      elseif {`Tuple.is` V} andthen {`Record.label` V} == '#' then
         {Record.map V fun {$ Part} {ChangeSign Part Sign} end}
      else V
      end
   end

   fun {Join Parts Separator}
      case Parts
      of First|Rest then
         {`Text.make` First#{List.toTuple '#' {Map Rest fun {$ Part} Separator#Part end}}}
      [] nil then {`Text.make` nil}
      end
   end

   %% The classes are those of C's ctype.h for ISO 8859-1, and Unicode's beyond it. A character
   %% without another case stays as it is. `toAtom` gives `''` for the character 0.
   Char = char(is:`Char.is` isLower:`Char.isLower` isUpper:`Char.isUpper` isAlpha:`Char.isAlpha`
               isDigit:`Char.isDigit` isXDigit:`Char.isXDigit` isAlNum:`Char.isAlNum`
               isSpace:`Char.isSpace` isPunct:`Char.isPunct` isGraph:`Char.isGraph`
               isPrint:`Char.isPrint` isCntrl:`Char.isCntrl` type:`Char.type`
               toLower:`Char.toLower` toUpper:`Char.toUpper` toAtom:`Char.toAtom`)

   %% `toInt` reads `~12`, `0x1F`, `017` and `0b11`, and a decimal may have `-` and white space.
   %% `toFloat` reads `~1.` and `1.5e~3`. They raise `kernel(stringNoInt S)` and
   %% `kernel(stringNoFloat S)`. `isAtom` says whether the string lacks the character 0.
   String = string(isAtom:`String.isAtom` toAtom:`String.toAtom` isInt:`String.isInt`
                   toInt:`String.toInt` isFloat:`String.isFloat` toFloat:`String.toFloat`
                   is:`String.is` token:FirstToken tokens:Tokens)

   VirtualString = virtualString(is:`VirtualString.is` length:`VirtualString.length`
                                 toString:`VirtualString.toString` toAtom:`VirtualString.toAtom`
                                 toByteString:`ByteString.make` changeSign:ChangeSign)

   %% `slice` leaves out the byte at `To`, and `cmp` gives `~1`, `0` or `1`.
   ByteString = byteString(is:`ByteString.is` make:`ByteString.make` length:`ByteString.length`
                           get:`ByteString.get` append:`ByteString.append`
                           slice:`ByteString.slice` strchr:`ByteString.strchr`
                           cmp:`ByteString.cmp` toString:`ByteString.toString`
                           toStringWithTail:`ByteString.toStringWithTail`
                           width:`ByteString.length`)

   %% `length` takes constant time, and so does `get` in ASCII text; in other text it is logarithmic.
   %% Both `{Text.append T More}` and `{Text.make T#More}` append without copying `T`.
   %% `split` and `replace` refuse an empty pattern, and `fromBytes` refuses what is not UTF-8, with
   %% type errors. `toInt` takes `-`, `~` or `+` as a sign, and `0x` or `0b` as a prefix.
   Text = text(is:`Text.is` make:`Text.make` length:`Text.length` get:`Text.get`
               slice:`Text.slice` append:`Text.append` find:`Text.find` contains:`Text.contains`
               startsWith:`Text.startsWith` endsWith:`Text.endsWith` compare:`Text.compare`
               split:`Text.split` replace:`Text.replace` trim:`Text.trim` toLower:`Text.toLower`
               toUpper:`Text.toUpper` toBytes:`Text.toBytes` fromBytes:`Text.fromBytes`
               join:Join toString:`Text.toString` toAtom:`Text.toAtom` format:`Text.format`
               toInt:`Text.toInt` toFloat:`Text.toFloat`)
in
   'export'('Char': Char
            'IsChar': `Char.is`

            'String': String
            'IsString': `String.is`
            'StringToAtom': `String.toAtom`
            'StringToInt': `String.toInt`
            'StringToFloat': `String.toFloat`

            'VirtualString': VirtualString
            'IsVirtualString': `VirtualString.is`

            'ByteString': ByteString
            'IsByteString': `ByteString.is`

            'Text': Text
            'IsText': `Text.is`)
end
