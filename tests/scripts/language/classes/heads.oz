% Defaults, `...`, whole messages, and labels that are private or computed.
declare
Dynamic = chosen
Key = size
O = {New class from BaseObject
            meth range(From to:To<=From+10 by:By<=1 $) From#To#By end
            meth any(a:A ...)=Message {Show A#{Width Message}} end
            meth !Dynamic(Key:K $) K end
            meth Private($) private end
            meth public($) {self Private($)} end
            meth none skip end
         end noop}
proc {Refused Message}
   try {O Message} catch error(object(Why ...) ...) then {Show Why} end
end
{Show {O range(1 $)}}               % expect: 1#11#1
{Show {O range(1 by:2 to:5 $)}}     % expect: 1#5#2
{O any(a:1 b:2)}                    % expect: 1#2
{Show {O chosen(size:3 $)}}         % expect: 3
{Show {O public($)}}                % expect: private
{Refused range(1 _ step:2)}         % expect: arityMismatch
{Refused range(to:1)}               % expect: arityMismatch
{Refused none(1)}                   % expect: arityMismatch
{Refused chosen(_)}                 % expect: arityMismatch
{Refused 'Private'(_)}              % expect: lookup
