%% Arrays and dictionaries.
local
   %% `toRecord` has the indices as features. `exchange` reads and writes in one step.
   Array = array(is:`Array.is` new:`Array.new` get:`Array.get` put:`Array.put` low:`Array.low`
                 high:`Array.high` clone:`Array.clone` toRecord:`Array.toRecord`
                 exchange:`Array.exchange`)

   %% A compact string is the same key as its atom. `keys` gives whichever was put first, and sorts
   %% it among the atoms, and `toRecord` makes it an atom. Mozart's order comes from its hash table.
   %% `remove` ignores a missing key. The exchanges read and write in one step.
   Dictionary = dictionary(is:`Dictionary.is` new:`Dictionary.new` get:`Dictionary.get`
                           condGet:`Dictionary.condGet` put:`Dictionary.put`
                           member:`Dictionary.member` remove:`Dictionary.remove`
                           removeAll:`Dictionary.removeAll` isEmpty:`Dictionary.isEmpty`
                           keys:`Dictionary.keys` items:`Dictionary.items`
                           entries:`Dictionary.entries` clone:`Dictionary.clone`
                           toRecord:`Dictionary.toRecord` exchange:`Dictionary.exchange`
                           condExchange:`Dictionary.condExchange` size:`Dictionary.size`)
in
   'export'('Array': Array
            'IsArray': `Array.is`
            'NewArray': `Array.new`
            'Get': `Array.get`
            'Put': `Array.put`

            'Dictionary': Dictionary
            'IsDictionary': `Dictionary.is`
            'NewDictionary': `Dictionary.new`)
end
