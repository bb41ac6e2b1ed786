%% Records and tuples. Every traversal goes in the order of the arity.
local
   fun {Subtract R Feature} {`Record.subtractList` R [Feature]} end

   %% `R` with only these features. It is made by subtraction, which keeps what `R` stands for in
   %% JSON: a dictionary's record stays an object even if the keys that are left are 1 to N.
   fun {Restrict R Features}
      {`Record.subtractList` R {`Record.arity` {`Record.subtractList` R Features}}}
   end
   fun {RestrictToPairs R Pairs} {Restrict R {Map Pairs fun {$ Feature#_} Feature end}} end

   %% These adapt a caller's function: to be given a feature that it ignores, or a pair.
   fun {IgnoringFeature Function} fun {$ _ X} {Function X} end end
   fun {OnPair Function} fun {$ Feature#X} {Function Feature X} end end

   proc {ForAllFields R Action} {ForAll {`Record.toList` R} Action} end
   proc {ForAllInd R Action}
      {ForAll {`Record.arity` R} proc {$ Feature} {Action Feature R.Feature} end}
   end

   %% The result exists before its fields do, so that they may be computed concurrently.
   proc {MapInd R Function ?Result}
      Result = {`Record.clone` R}
      {ForAll {`Record.arity` R} proc {$ Feature} {Function Feature R.Feature Result.Feature} end}
   end
   proc {MapFields R Function ?Result}
      Result = {`Record.clone` R}
      {ForAll {`Record.arity` R} proc {$ Feature} {Function R.Feature Result.Feature} end}
   end

   %% The result has the label of `A`, and the features that both records have.
   fun {Zip A B Function}
      Shared = {Filter {`Record.arity` A} fun {$ Feature} {`Value.hasFeature` B Feature} end}
      Pairs = {Map Shared fun {$ Feature} Feature#{Function A.Feature B.Feature} end}
   in
      {`Record.adjoinList` {Restrict A Shared} Pairs}
   end

   fun {FoldLFields R Combine Start} {FoldL {`Record.toList` R} Combine Start} end
   fun {FoldRFields R Combine Start} {FoldR {`Record.toList` R} Combine Start} end
   fun {FoldLInd R Combine Start}
      {FoldL {`Record.arity` R} fun {$ Sum Feature} {Combine Feature Sum R.Feature} end Start}
   end
   fun {FoldRInd R Combine Start}
      {FoldR {`Record.arity` R} fun {$ Feature Sum} {Combine Feature R.Feature Sum} end Start}
   end

   fun {AllFields R Test} {All {`Record.toList` R} Test} end
   fun {SomeField R Test} {Some {`Record.toList` R} Test} end
   fun {AllInd R Test} {All {`Record.toListInd` R} {OnPair Test}} end
   fun {SomeInd R Test} {Some {`Record.toListInd` R} {OnPair Test}} end

   %% The record of the entries that the list function `Choose` keeps.
   fun {Select Choose R Test} {RestrictToPairs R {Choose {`Record.toListInd` R} {OnPair Test}}} end
   fun {FilterInd R Test} {Select Filter R Test} end
   fun {TakeWhileInd R Test} {Select List.takeWhile R Test} end
   fun {DropWhileInd R Test} {Select List.dropWhile R Test} end
   fun {FilterFields R Test} {FilterInd R {IgnoringFeature Test}} end
   fun {TakeWhile R Test} {TakeWhileInd R {IgnoringFeature Test}} end
   fun {DropWhile R Test} {DropWhileInd R {IgnoringFeature Test}} end

   proc {Split Divide R Test ?First ?Second}
      FirstPairs SecondPairs
   in
      {Divide {`Record.toListInd` R} {OnPair Test} FirstPairs SecondPairs}
      First = {RestrictToPairs R FirstPairs}
      Second = {RestrictToPairs R SecondPairs}
   end
   proc {PartitionInd R Test ?Passed ?Others} {Split List.partition R Test Passed Others} end
   proc {TakeDropWhileInd R Test ?Taken ?Dropped}
      {Split List.takeDropWhile R Test Taken Dropped}
   end
   proc {Partition R Test ?Passed ?Others}
      {PartitionInd R {IgnoringFeature Test} Passed Others}
   end
   proc {TakeDropWhile R Test ?Taken ?Dropped}
      {TakeDropWhileInd R {IgnoringFeature Test} Taken Dropped}
   end

   Record = record(is:`Record.is` label:`Record.label` width:`Record.width` arity:`Record.arity`
                   clone:`Record.clone` adjoin:`Record.adjoin` adjoinAt:`Record.adjoinAt`
                   subtractList:`Record.subtractList` toList:`Record.toList`
                   toListInd:`Record.toListInd` toDictionary:`Record.toDictionary`
                   waitOr:`Record.waitOr` make:`Record.make` adjoinList:`Record.adjoinList`
                   subtract:Subtract forAll:ForAllFields forAllInd:ForAllInd map:MapFields
                   mapInd:MapInd zip:Zip foldL:FoldLFields foldLInd:FoldLInd foldR:FoldRFields
                   foldRInd:FoldRInd all:AllFields allInd:AllInd some:SomeField someInd:SomeInd
                   filter:FilterFields filterInd:FilterInd partition:Partition
                   partitionInd:PartitionInd takeWhile:TakeWhile takeWhileInd:TakeWhileInd
                   dropWhile:DropWhile dropWhileInd:DropWhileInd takeDropWhile:TakeDropWhile
                   takeDropWhileInd:TakeDropWhileInd)
in
   'export'('Record': Record
            'IsRecord': `Record.is`
            'MakeRecord': `Record.make`
            'Label': `Record.label`
            'Width': `Record.width`
            'Arity': `Record.arity`
            'Adjoin': `Record.adjoin`
            'AdjoinAt': `Record.adjoinAt`
            'AdjoinList': `Record.adjoinList`

            %% `toArray` gives an array whose indices start at 1.
            'Tuple': tuple(is: `Tuple.is` make: `Tuple.make` append: `Tuple.append`
                           toArray: `Tuple.toArray`)
            'IsTuple': `Tuple.is`
            'MakeTuple': `Tuple.make`)
end
