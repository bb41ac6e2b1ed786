%% Bit strings, which are values, and bit arrays, which are state.
local
   %% `make Width Indices` has the bits from 0, with those in the list set. `put` gives a copy, and
   %% `toList` the indices that are set.
   BitString = bitString(is:`BitString.is` make:`BitString.make` width:`BitString.width`
                         get:`BitString.get` put:`BitString.put` conj:`BitString.conj`
                         disj:`BitString.disj` nega:`BitString.nega` toList:`BitString.toList`
                         'and':`BitString.conj` 'or':`BitString.disj` 'not':`BitString.nega`)

   %% `new` has clear bits. `fromList` runs from the least index to the greatest, with those set.
   %% `card` counts the set bits, and `complementToList` lists the clear ones. `subsumes A B` says
   %% whether `A` has all the bits of `B`. `A.I` and `A.I := Bool` work too.
   BitArray = bitArray(is:`BitArray.is` new:`BitArray.new` fromList:`BitArray.fromList`
                       clone:`BitArray.clone` low:`BitArray.low` high:`BitArray.high`
                       test:`BitArray.test` set:`BitArray.set` clear:`BitArray.clear`
                       conj:`BitArray.conj` disj:`BitArray.disj` nimpl:`BitArray.nimpl`
                       disjoint:`BitArray.disjoint` subsumes:`BitArray.subsumes`
                       card:`BitArray.card` toList:`BitArray.toList`
                       complementToList:`BitArray.complementToList`)
in
   'export'('BitString': BitString
            'IsBitString': `BitString.is`
            'BitArray': BitArray
            'IsBitArray': `BitArray.is`)
end
