%% Images hold these paths and the values that they work on, so neither may change its meaning.
'export'(
   iota: iota(
      differ:Differ equal:Equal input:Input isName:IsXmlName narrow:Narrow newChannel:NewChannel
      output:Output replicate:Replicate run:Run spawn:Spawn splice:Splice thrown:Thrown
      'export':Export start:Start

      %% Each waits for its device.
      fetchDocument: proc {$ Request} {Fetch Request fun {$ Element} [Element] end} end
      fetchElement: proc {$ Request} {Fetch Request Same} end
      invokeSoap: InvokeSoap

      %% What programs name. `src/library.rs` gives the types.
      library: library(
         'not': `Bool.not`
         abs: `Number.abs`
         min: {Curried `Value.min`}
         max: {Curried `Value.max`}
         fst: fun {$ First#_} First end
         snd: fun {$ _#Second} Second end

         print: PrintValue
         intToString: `Text.make`
         stringToInt: StringToInteger
         ord: Ord
         chr: Chr
         size: `Text.length`
         substring: Substring
         explode: Explode
         implode: fun {$ Chars} {`Text.make` {Map Chars Ord}} end
         concat: fun {$ Parts} {`Text.make` {Concatenation Parts}} end
         join: {Curried fun {$ Separator Parts} {`Text.make` {Joined Separator Parts}} end}
         split: {Curried Split}
         contains: {Curried fun {$ Part Text} {`Text.contains` Text Part} end}
         trim: `Text.trim`
         toUpper: `Text.toUpper`
         toLower: `Text.toLower`

         hd: fun {$ Items} {NonEmpty Items 'Empty'}.1 end
         tl: fun {$ Items} {NonEmpty Items 'Empty'}.2 end
         null: fun {$ Items} Items == nil end
         length: fun {$ Items} {Length Items} end
         rev: fun {$ Items} {Reverse Items} end
         nth: fun {$ Place} {NonEmpty {DropExactly Place} 'Subscript'}.1 end
         take: TakeExactly
         drop: DropExactly
         range: fun {$ From#To} {List.number From To 1} end
         flatten: fun {$ Lists} {FoldR Lists Append nil} end
         zip: Pairs
         member: {Curried fun {$ Wanted Items} {Some Items fun {$ Item} {Equal Wanted Item} end} end}
         map: {Curried fun {$ Function Items} {Map Items Function} end}
         filter: {Curried fun {$ Test Items} {Filter Items Test} end}
         exists: {Curried fun {$ Test Items} {Some Items Test} end}
         all: {Curried fun {$ Test Items} {All Items Test} end}
         sort: {Curried fun {$ Before Items} {Sort Items fun {$ A B} {Not {{Before B} A}} end} end}
         foldl: {Fold Same InTurn}
         foldr: {Fold Reverse InTurn}
         foldlPairs: {Fold Same AsPair}
         foldrPairs: {Fold Reverse AsPair}

         attributesOf: AttributesOf
         textOf: fun {$ Content} {`Text.make` {Characters Content}} end
         onlyElement: OnlyElement

         parallel: fun {$ Processes} proc {$} {ForAll Processes Spawn} end end
         after: After
         within: Within
         out: sink(`System.showInfo`)
         err: sink(`System.showError`)
         invokeSoap: sink(proc {$ Request} {Spawn proc {$} {InvokeSoap Request} end} end))))
