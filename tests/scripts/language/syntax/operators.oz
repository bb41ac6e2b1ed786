% Precedence and associativity.
declare R = r(r(a b) n:3) C = {NewCell R} in
{Show 1+2*3-4 div 2}                    % expect: 5
{Show 10-3-2}                           % expect: 5
{Show (1+2)*3 mod 5}                    % expect: 4
{Show ~R.n * 2}                         % expect: ~6
{Show R.1.2}                            % expect: b
{Show @C.n}                             % expect: 3
{Show (1+1#2|nil) == [2#2]}             % expect: true
{Show {Width a#b#c}#{Width (a#b)#c}}    % expect: 3#2
{Show false andthen false orelse true}  % expect: true
{Show true orelse ({Show never} true)}  % expect: true
{Show true andthen untested}            % expect: untested
