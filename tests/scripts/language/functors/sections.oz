% The sections of a functor that is a value.
declare
functor Maker
require System(show:Say)
prepare
   {Say prepared}       % expect: prepared
   Base = 10
import Given(amount:Amount)
export Total other:Base 1:Amount
define
   Total = Base + Amount
in
   {Say applied}
end
{Show {Arity Maker.'import'}#{Arity Maker.'export'}}    % expect: ['Given']#[1 other total]
Module = {Maker.apply 'import'('Given':given(amount:5))}   % expect: applied
{Show [Module.total Module.other Module.1]}             % expect: [15 10 5]
