%% Lists. Whatever makes a list from the left gives each cell as soon as it has read enough of
%% its input, so it works on streams, and runs in constant stack. A procedure here that is given
%% a cyclic list runs until its fuel ends, where a builtin raises a type error.
local
   %% Shape

   fun {IsList X}
      case X of _|Rest then {IsList Rest} [] nil then true else false end
   end

   fun {WithTail Count Tail}
      if Count > 0 then _|{WithTail Count-1 Tail} else Tail end
   end
   fun {MakeList Count} {WithTail Count nil} end

   fun {Upwards From To Step}
      if From > To then nil else From|{Upwards From+Step To Step} end
   end
   fun {Downwards From To Step}
      if From < To then nil else From|{Downwards From+Step To Step} end
   end
   fun {NumberList From To Step}
      if Step < Step-Step then {Downwards From To Step} else {Upwards From To Step} end
   end

   fun {CountOn Xs Count}
      case Xs of _|Rest then {CountOn Rest Count+1} [] nil then Count end
   end
   fun {Length Xs} {CountOn Xs 0} end

   fun {Append Xs Tail}
      case Xs of X|Rest then X|{Append Rest Tail} [] nil then Tail end
   end

   fun {ReverseOnto Xs Tail}
      case Xs of X|Rest then {ReverseOnto Rest X|Tail} [] nil then Tail end
   end
   fun {Reverse Xs} {ReverseOnto Xs nil} end

   %% `Later` holds the tails of the lists that enclose `Xs`, innermost first.
   fun {FlattenBefore Xs Later}
      case Xs
      of X|Rest then
         if {IsList X} then {FlattenBefore X Rest|Later} else X|{FlattenBefore Rest Later} end
      [] nil then case Later of Ys|Outer then {FlattenBefore Ys Outer} [] nil then nil end
      end
   end
   %% A pair such as `a|b` is an element, so a list must be seen to its end before it is opened.
   fun {Flatten Xs}
      if {IsList Xs} then {FlattenBefore Xs nil} else Xs end
   end

   %% Parts

   fun {Nth Xs Index}
      case Xs of X|Rest then if Index == 1 then X else {Nth Rest Index-1} end end
   end

   fun {Last Xs}
      case Xs of X|Rest then case Rest of nil then X else {Last Rest} end end
   end

   fun {Take Xs Count}
      if Count > 0 then
         case Xs of X|Rest then X|{Take Rest Count-1} [] nil then nil end
      else nil
      end
   end

   fun {Drop Xs Count}
      if Count > 0 then
         case Xs of _|Rest then {Drop Rest Count-1} [] nil then nil end
      else Xs
      end
   end

   proc {TakeDrop Xs Count ?Taken ?Dropped}
      if Count > 0 then
         case Xs
         of X|Rest then More in
            Taken = X|More
            {TakeDrop Rest Count-1 More Dropped}
         [] nil then Taken = nil Dropped = nil
         end
      else Taken = nil Dropped = Xs
      end
   end

   fun {Subtract Xs Unwanted}
      case Xs
      of X|Rest then if X == Unwanted then Rest else X|{Subtract Rest Unwanted} end
      [] nil then nil
      end
   end

   %% Tests

   fun {Member Wanted Xs}
      case Xs of X|Rest then X == Wanted orelse {Member Wanted Rest} [] nil then false end
   end

   fun {Sub Xs Ys}
      case Xs
      of X|XRest then
         case Ys
         of Y|YRest then if X == Y then {Sub XRest YRest} else {Sub Xs YRest} end
         [] nil then false
         end
      [] nil then true
      end
   end

   fun {IsPrefix Xs Ys}
      case Xs
      of X|XRest then
         case Ys of Y|YRest then X == Y andthen {IsPrefix XRest YRest} [] nil then false end
      [] nil then true
      end
   end

   fun {All Xs Test}
      case Xs of X|Rest then {Test X} andthen {All Rest Test} [] nil then true end
   end
   fun {Some Xs Test}
      case Xs of X|Rest then {Test X} orelse {Some Rest Test} [] nil then false end
   end
   fun {AllTail Xs Test}
      case Xs of _|Rest then {Test Xs} andthen {AllTail Rest Test} [] nil then true end
   end

   %% Traversals

   proc {ForAll Xs Action}
      case Xs of X|Rest then {Action X} {ForAll Rest Action} [] nil then skip end
   end
   proc {ForAllTail Xs Action}
      case Xs of _|Rest then {Action Xs} {ForAllTail Rest Action} [] nil then skip end
   end

   fun {Map Xs Function}
      case Xs of X|Rest then {Function X}|{Map Rest Function} [] nil then nil end
   end

   fun {Zip Xs Ys Function}
      case Xs
      of X|XRest then case Ys of Y|YRest then {Function X Y}|{Zip XRest YRest Function} end
      [] nil then case Ys of nil then nil end
      end
   end

   fun {FoldL Xs Combine Sum}
      case Xs of X|Rest then {FoldL Rest Combine {Combine Sum X}} [] nil then Sum end
   end
   fun {FoldLTail Xs Combine Sum}
      case Xs of _|Rest then {FoldLTail Rest Combine {Combine Sum Xs}} [] nil then Sum end
   end

   fun {FoldReversed Xs Combine Sum}
      case Xs of X|Rest then {FoldReversed Rest Combine {Combine X Sum}} [] nil then Sum end
   end
   fun {FoldR Xs Combine Start} {FoldReversed {Reverse Xs} Combine Start} end
   fun {FoldRTail Xs Combine Start}
      {FoldReversed {FoldLTail Xs fun {$ Tails Tail} Tail|Tails end nil} Combine Start}
   end

   fun {Filter Xs Test}
      case Xs
      of X|Rest then if {Test X} then X|{Filter Rest Test} else {Filter Rest Test} end
      [] nil then nil
      end
   end

   proc {Partition Xs Test ?Passed ?Others}
      case Xs
      of X|Rest then More in
         if {Test X} then Passed = X|More {Partition Rest Test More Others}
         else Others = X|More {Partition Rest Test Passed More}
         end
      [] nil then Passed = nil Others = nil
      end
   end

   proc {TakeDropWhile Xs Test ?Taken ?Dropped}
      case Xs
      of X|Rest then
         if {Test X} then More in
            Taken = X|More
            {TakeDropWhile Rest Test More Dropped}
         else Taken = nil Dropped = Xs
         end
      [] nil then Taken = nil Dropped = nil
      end
   end
   fun {TakeWhile Xs Test} {TakeDropWhile Xs Test $ _} end
   fun {DropWhile Xs Test}
      case Xs
      of X|Rest then if {Test X} then {DropWhile Rest Test} else Xs end
      [] nil then nil
      end
   end

   %% Traversals that pass the index, from 1

   proc {ForAllFrom Xs Index Action}
      case Xs of X|Rest then {Action Index X} {ForAllFrom Rest Index+1 Action} [] nil then skip end
   end
   proc {ForAllInd Xs Action} {ForAllFrom Xs 1 Action} end

   fun {MapFrom Xs Index Function}
      case Xs of X|Rest then {Function Index X}|{MapFrom Rest Index+1 Function} [] nil then nil end
   end
   fun {MapInd Xs Function} {MapFrom Xs 1 Function} end

   fun {FoldTailsFrom Xs Index Combine Sum}
      case Xs
      of _|Rest then {FoldTailsFrom Rest Index+1 Combine {Combine Index Sum Xs}}
      [] nil then Sum
      end
   end
   fun {FoldLTailInd Xs Combine Start} {FoldTailsFrom Xs 1 Combine Start} end
   fun {FoldLInd Xs Combine Start}
      {FoldLTailInd Xs fun {$ Index Sum Tail} {Combine Index Sum Tail.1} end Start}
   end
   proc {ForAllTailInd Xs Action}
      {FoldLTailInd Xs fun {$ Index _ Tail} {Action Index Tail} unit end unit _}
   end

   fun {FoldRTailInd Xs Combine Start}
      Tails = {FoldLTailInd Xs fun {$ Index Later Tail} Index#Tail|Later end nil}
   in
      {FoldL Tails fun {$ Sum Index#Tail} {Combine Index Tail Sum} end Start}
   end
   fun {FoldRInd Xs Combine Start}
      {FoldRTailInd Xs fun {$ Index Tail Sum} {Combine Index Tail.1 Sum} end Start}
   end

   %% The first tail that `Test` rejects, or `nil`.
   fun {DropTailsFrom Xs Index Test}
      case Xs
      of _|Rest then if {Test Index Xs} then {DropTailsFrom Rest Index+1 Test} else Xs end
      [] nil then nil
      end
   end
   fun {AllTailInd Xs Test} {DropTailsFrom Xs 1 Test} == nil end
   fun {DropWhileInd Xs Test} {DropTailsFrom Xs 1 fun {$ Index Tail} {Test Index Tail.1} end} end
   fun {AllInd Xs Test} {DropWhileInd Xs Test} == nil end
   fun {SomeInd Xs Test}
      {DropWhileInd Xs fun {$ Index X} {`Bool.not` {Test Index X}} end} \= nil
   end

   proc {PartitionFrom Xs Index Test ?Passed ?Others}
      case Xs
      of X|Rest then More in
         if {Test Index X} then Passed = X|More {PartitionFrom Rest Index+1 Test More Others}
         else Others = X|More {PartitionFrom Rest Index+1 Test Passed More}
         end
      [] nil then Passed = nil Others = nil
      end
   end
   proc {PartitionInd Xs Test ?Passed ?Others} {PartitionFrom Xs 1 Test Passed Others} end
   fun {FilterInd Xs Test} {PartitionFrom Xs 1 Test $ _} end

   proc {TakeDropFrom Xs Index Test ?Taken ?Dropped}
      case Xs
      of X|Rest then
         if {Test Index X} then More in
            Taken = X|More
            {TakeDropFrom Rest Index+1 Test More Dropped}
         else Taken = nil Dropped = Xs
         end
      [] nil then Taken = nil Dropped = nil
      end
   end
   proc {TakeDropWhileInd Xs Test ?Taken ?Dropped} {TakeDropFrom Xs 1 Test Taken Dropped} end
   fun {TakeWhileInd Xs Test} {TakeDropFrom Xs 1 Test $ _} end

   %% Order. The earlier of two elements stays first just when `{Before Earlier Later}`, as in
   %% Mozart: `=<` keeps equal elements in their order, and `<` reverses them.

   fun {Merge Xs Ys Before}
      case Xs
      of X|XRest then
         case Ys
         of Y|YRest then
            if {Before X Y} then X|{Merge XRest Ys Before} else Y|{Merge Xs YRest Before} end
         [] nil then Xs
         end
      [] nil then Ys
      end
   end

   %% The first `Count` elements in order. `Count` is positive.
   fun {SortPrefix Xs Count Before}
      case Count
      of 1 then [Xs.1]
      [] 2 then A|B|_ = Xs in if {Before A B} then [A B] else [B A] end
      else
         Half = Count div 2
         Front = {SortPrefix Xs Half Before}
      in
         {Merge Front {SortPrefix {Drop Xs Half} Count-Half Before} Before}
      end
   end

   %% A merge sort, whose stack is logarithmic.
   fun {Sort Xs Before}
      case Xs of nil then nil else {SortPrefix Xs {Length Xs} Before} end
   end

   %% The whole list is waited for here, so that the builtin reads it once.
   fun {ToTuple Label Xs} {Length Xs _} {`List.toTuple` Label Xs} end

   List = list(is:IsList make:MakeList withTail:WithTail number:NumberList length:Length
               append:Append reverse:Reverse flatten:Flatten nth:Nth last:Last take:Take
               drop:Drop takeDrop:TakeDrop subtract:Subtract member:Member sub:Sub
               isPrefix:IsPrefix all:All allInd:AllInd allTail:AllTail allTailInd:AllTailInd
               some:Some someInd:SomeInd forAll:ForAll forAllInd:ForAllInd forAllTail:ForAllTail
               forAllTailInd:ForAllTailInd map:Map mapInd:MapInd zip:Zip foldL:FoldL
               foldLInd:FoldLInd foldLTail:FoldLTail foldLTailInd:FoldLTailInd foldR:FoldR
               foldRInd:FoldRInd foldRTail:FoldRTail foldRTailInd:FoldRTailInd filter:Filter
               filterInd:FilterInd partition:Partition partitionInd:PartitionInd
               takeWhile:TakeWhile takeWhileInd:TakeWhileInd dropWhile:DropWhile
               dropWhileInd:DropWhileInd takeDropWhile:TakeDropWhile
               takeDropWhileInd:TakeDropWhileInd merge:Merge sort:Sort toTuple:ToTuple
               toRecord:`Record.fromPairs`)
in
   'export'('List':List 'IsList':IsList 'MakeList':MakeList 'Length':Length 'Append':Append
            'Reverse':Reverse 'Flatten':Flatten 'Nth':Nth 'Member':Member 'All':All
            'AllTail':AllTail 'Some':Some 'ForAll':ForAll 'ForAllTail':ForAllTail 'Map':Map
            'FoldL':FoldL 'FoldLTail':FoldLTail 'FoldR':FoldR 'FoldRTail':FoldRTail
            'Filter':Filter 'Merge':Merge 'Sort':Sort)
end
