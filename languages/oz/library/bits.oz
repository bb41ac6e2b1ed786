%% Bit strings, which are values, and bit arrays, which are state.
local
   BitString = bitString(is:`BitString.is` make:`BitString.make` width:`BitString.width`
                         get:`BitString.get` put:`BitString.put` conj:`BitString.conj`
                         disj:`BitString.disj` nega:`BitString.nega` toList:`BitString.toList`
                         'and':`BitString.conj` 'or':`BitString.disj` 'not':`BitString.nega`)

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
