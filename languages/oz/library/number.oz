%% Integers and floats.
local
   %% `pow` takes two floats, or two integers of which the second is not negative. `compare` is
   %% exact for any mix of integers and floats, and refuses `nan`.
   Number = number(is: `Number.is`
                   '+': `Number.+`
                   '-': `Number.-`
                   '*': `Number.*`
                   '~': `Number.~`
                   pow: `Number.pow`
                   abs: `Number.abs`
                   compare: `Number.compare`
                   toFloat: `Number.toFloat`)

   %% `isNat` is `>= 0`, and `toFloat` gives the nearest float. `shiftRight` rounds down, and
   %% `bitCount` refuses a negative integer.
   Int = int(is: `Int.is`
             isNat: `Int.isNat`
             isOdd: `Int.isOdd`
             isEven: `Int.isEven`
             'div': `Int.div`
             'mod': `Int.mod`
             bitAnd: `Int.bitAnd`
             bitOr: `Int.bitOr`
             bitXor: `Int.bitXor`
             bitNot: `Int.bitNot`
             bitCount: `Int.bitCount`
             shiftLeft: `Int.shiftLeft`
             shiftRight: `Int.shiftRight`
             toFloat: `Int.toFloat`
             toString: `Int.toString`)

   %% `log` is the natural logarithm, angles are in radians, and `'mod'` has the sign of its first
   %% input. `ceil`, `floor` and `round` give floats.
   Float = float(is: `Float.is`
                 '/': `Float./`
                 'mod': `Float.mod`
                 exp: `Float.exp`
                 log: `Float.log`
                 sqrt: `Float.sqrt`
                 ceil: `Float.ceil`
                 floor: `Float.floor`
                 round: `Float.round`
                 sin: `Float.sin`
                 cos: `Float.cos`
                 tan: `Float.tan`
                 asin: `Float.asin`
                 acos: `Float.acos`
                 atan: `Float.atan`
                 atan2: `Float.atan2`
                 sinh: `Float.sinh`
                 cosh: `Float.cosh`
                 tanh: `Float.tanh`
                 asinh: `Float.asinh`
                 acosh: `Float.acosh`
                 atanh: `Float.atanh`
                 toInt: `Float.toInt`
                 toString: `Float.toString`)
in
   'export'('Number': Number
            'IsNumber': `Number.is`
            'Pow': `Number.pow`
            'Abs': `Number.abs`

            'Int': Int
            'IsInt': `Int.is`
            'IsNat': `Int.isNat`
            'IsOdd': `Int.isOdd`
            'IsEven': `Int.isEven`
            'IntToFloat': `Int.toFloat`
            'IntToString': `Int.toString`

            'Float': Float
            'IsFloat': `Float.is`
            'Exp': `Float.exp`
            'Log': `Float.log`
            'Sqrt': `Float.sqrt`
            'Ceil': `Float.ceil`
            'Floor': `Float.floor`
            'Round': `Float.round`
            'Sin': `Float.sin`
            'Cos': `Float.cos`
            'Tan': `Float.tan`
            'Asin': `Float.asin`
            'Acos': `Float.acos`
            'Atan': `Float.atan`
            'Atan2': `Float.atan2`
            'FloatToInt': `Float.toInt`
            'FloatToString': `Float.toString`)
end
