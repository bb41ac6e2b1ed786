%% What INI, Iota and DL share, to check the arguments that the host gives their functions.
%%
%% `Where` is a virtual string that names an argument, or a part of one, for an error.
local
   LongestExcerpt = 60

   proc {Reject Message} {Exception.raiseError wrongArgument({Text.make Message})} end

   fun {Excerpt X}
      Whole = try {Json.encode X} catch error(json(...) ...) then {Text.make 'something else'} end
   in
      if {Text.length Whole} > LongestExcerpt then {Text.slice Whole 0 LongestExcerpt}#'...' else Whole end
   end

   fun {Refuse Where Wanted X}
      case Wanted
      of opaque(What) then {Reject Where#' is '#What#', which cannot be given from outside'}
      else {Reject Where#' must be '#Wanted#', but is '#{Excerpt X}}
      end
      unit
   end

   %% What the host's value is in JSON's terms.
   fun {Classify X}
      if {IsText X} then string(X)
      elseif {IsInt X} then integer(X)
      elseif {IsFloat X} then float(X)
      elseif {IsBool X} then boolean(X)
      elseif {IsByteString X} then array({ByteString.toString X})
      elseif X == unit then null
      elseif {IsList X} then array(X)
      elseif {IsAtom X} andthen X \= '{}' then string({Text.make {AtomToString X}})
      else object(X)
      end
   end

   %% `Name#Content` for `{"Name": Content}`, `"Name"`, or a variant of a Rust enum. Or else `false`.
   fun {Variant X}
      case {Classify X}
      of string(Name) then {Text.toAtom Name}#unit
      [] object(R) andthen {Label R} == object then
         case {Record.toListInd R} of [Pair] then Pair else false end
      [] object(R) andthen R \= '{}' then
         {Label R}#case {Record.toList R}
                   of [Only] andthen {IsTuple R} then Only
                   [] Several andthen {IsTuple R} then Several
                   else {Adjoin R object}
                   end
      else false
      end
   end

   fun {Items Xs Where Convert}
      {List.mapInd Xs fun {$ Index X} {Convert X 'item '#Index#' of '#Where} end}
   end

   fun {Zipped Xs Shapes Name Convert}
      fun {From Index Xs Shapes}
         case Xs#Shapes
         of (X|Xr)#(Shape|Others) then {Convert X Shape {Name Index}}|{From Index + 1 Xr Others}
         else nil
         end
      end
   in
      {From 1 Xs Shapes}
   end

   fun {Arguments Name Xs Shapes Convert}
      {Zipped Xs Shapes fun {$ Index} 'argument '#Index#' of `'#{AtomToString Name}#'`' end Convert}
   end

   %% A tuple is an array of its components.
   fun {Components X Shapes Where Convert}
      case {Classify X}
      of array(Xs) andthen {Length Xs} == {Length Shapes} then
         {List.toTuple '#' {Zipped Xs Shapes fun {$ Index} 'item '#Index#' of '#Where end Convert}}
      else {Refuse Where 'an array of '#{Length Shapes} X}
      end
   end

   %% The components of a function's only parameter come side by side, or as one array.
   fun {Spread Name Xs Count}
      case Xs
      of _ andthen {Length Xs} == Count then Xs
      [] [X] andthen {Not {IsText X}} andthen {IsList X} andthen {Length X} == Count then X
      else {Reject '`'#{AtomToString Name}#'` takes '#Count#' arguments, but is given '#{Length Xs}} nil
      end
   end

   fun {Object Pairs} if Pairs == nil then '{}' else {List.toRecord object Pairs} end end

   %% The root of some XML, in the form that `languages/xml/src/services.rs` gives.
   fun {Element Xml Where}
      case {Gate.call Host.'xml.read' read(text:Xml)}
      of refused(Why) then {Reject Where#' must be an element in XML, but '#Why} unit
      [] Root then Root
      end
   end
in
   'export'('LanguageExports': exports(refuse:Refuse classify:Classify variant:Variant items:Items
                                       arguments:Arguments components:Components spread:Spread
                                       object:Object element:Element))
end
