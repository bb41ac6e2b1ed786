% The forms of `kell` and `thread`, and the names that a program may shadow.
\insert 'common.ozi'
declare K T P Q Done in
kell{K} skip end
{Show {Kell.is K}#{Kell.is kell{$} skip end}}   % expect: true#true
{Show [kell kell(1) f(kell:kell)]}              % expect: [kell kell(1) f(kell:kell)]
thread{T} skip end
{Show {Thread.is T}}                            % expect: true

proc {P} {Show p} end
proc {Q} Done = unit end
thread {P} {Q} end
{Wait Done}                                     % expect: p
local X proc {Bind} X = called end in
   thread{Bind}end
   {Wait X} {Show X}                            % expect: called
end

local
   proc {Send X} {Show mine(X)} end
   Open = 1 Close = 2 Pack = 3 Unpack = 4 Mark = 5 Status = 6 Receive = 7 NewGate = 8
in
   {Send Open + Close + Pack + Unpack + Mark + Status + Receive + NewGate}   % expect: mine(36)
   {Wait kell{$} skip end}
end
{Show Open == Kell.open}                        % expect: true

% On a port, `Send` does not wait, and takes anything.
local S P = {NewPort S} in
   {Send P {NewCell _}}
   {Show {IsCell S.1}}                          % expect: true
end
